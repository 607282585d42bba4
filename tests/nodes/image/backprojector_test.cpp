#include "nodes/image/backprojector.hpp"

#include <gtest/gtest.h>

#include <deque>

#include "tests/nodes/image/point_scene.hpp"
#include "tests/support/every_target.hpp"

namespace sarflow::test {
namespace {

/// A scene's pulses as one span of echoes.
class Collected {
 public:
  explicit Collected(PointScene& scene)
      : setup_(scene.setup),
        buffer_(setup_.axis, setup_.chain.radar.wavelength_m(), Taper::kNone),
        light_(illumination_at(setup_, scene.flight(0), Taper::kNone)) {
    for (std::size_t n = 0; n < scene.pulses; ++n) {
      const CompressedPulse& pulse = scene.pulse(n);
      const Pose& pose = pulse.stamp.pose;
      const Beam beam = beam_at(setup_.chain.antenna, setup_.earth, pose);
      for (std::size_t c = 0; c < pulse.rows.size(); ++c) {
        const ChannelSettings& channel = setup_.chain.channels[c];
        echoes_.push_back(
            {pose.place(channel.transmit_m), pose.place(channel.receive_m), beam.axis, beam.squint_sine, 1});
        buffer_.add(pulse.rows[c], {0, 1e9});
      }
    }
    format_ = buffer_.upsample(serial_for);
    buffer_.attach(echoes_);
  }

  std::vector<Sample> image(const Grid& grid, ImageMethod method) {
    std::vector<Sample> samples(grid.cells());
    Backprojector(grid).add(batch(0, pulses()), light_, method, samples, serial_for);
    return samples;
  }

  /// As a stream forms it, in batches whose sub-images wait to be merged.
  std::vector<Sample> streamed(const Grid& grid, std::size_t batch_pulses = 32) {
    std::vector<Sample> samples(grid.cells());
    const Backprojector backprojector(grid);
    const ParallelFor parallel_for = serial_for;
    Pool<SubImage> pool;
    ImageSum sum(backprojector, samples, pool, parallel_for);
    most_waiting = 0;
    for (std::size_t first = 0; first < pulses(); first += batch_pulses) {
      sum.add(batch(first, std::min(batch_pulses, pulses() - first)), light_);
      most_waiting = std::max(most_waiting, sum.waiting());
    }
    sum.settle();
    return samples;
  }

  [[nodiscard]] std::size_t pulses() const { return echoes_.size() / setup_.chain.channels.size(); }
  [[nodiscard]] EchoSpan batch(std::size_t first, std::size_t count) const {
    const std::size_t channels = setup_.chain.channels.size();
    return {std::span(echoes_).subspan(first * channels, count * channels), channels, format_};
  }
  [[nodiscard]] const Illumination& light() const { return light_; }

  /// The worse of the whole aperture at once, and the stream.
  double error_db(const Grid& grid, std::size_t batch_pulses = 32) {
    const std::vector<Sample> direct = image(grid, ImageMethod::kDirect);
    const double at_once = difference_db(image(grid, ImageMethod::kSubaperture), direct);
    const double error = std::max(at_once, difference_db(streamed(grid, batch_pulses), direct));
    // No difference at all would mean that the planner had fallen back on the direct method.
    EXPECT_GT(at_once, -80);
    ::testing::Test::RecordProperty("error_db", std::to_string(error));
    return error;
  }

  /// The definition, with no interpolation.
  [[nodiscard]] Sample exact(const PointScene& scene, Vec3 cell_m) const {
    const Beam shape{.width_rad = radians(setup_.chain.antenna.beamwidth_deg)};
    Complex64 sum;
    for (const Echo& echo : echoes_) {
      const auto offset = [&](Vec3 at_m) {
        return dot(unit(at_m - echo.centre_m()), echo.beam_axis) - echo.squint_sine;
      };
      for (const ScenePoint& point : scene.points) {
        const double miss_m = echo.range_m(cell_m) - echo.range_m(point.position_m);
        const double x = kPi * miss_m / setup_.axis.resolution_m + 1e-9;
        sum += light_.weight(offset(cell_m)) * shape.gain(offset(point.position_m)) * std::sin(x) / x *
               turn(2 * miss_m / format_.wavelength_m);
      }
    }
    return Sample(sum);
  }

  std::size_t most_waiting = 0;  ///< Sub-images, in the latest stream.

 private:
  ImagingSetup setup_;
  EchoBuffer buffer_;
  Illumination light_;
  EchoFormat format_;
  std::vector<Echo> echoes_;
};

Grid ground_grid(double step_m, std::size_t side, double turn_deg = 0) {
  const Vec3 east{std::cos(radians(turn_deg)), std::sin(radians(turn_deg)), 0};
  return centred_grid({}, std::array{step_m * cross(east, {0, 0, 1}), step_m * east}, std::array{side, side});
}

/// Noise fills every cell and the whole band, which is the hardest case for a fast method.
PointScene speckle() {
  PointScene scene;
  scene.pulses = 256;
  scene.strew(150, 120, 160);
  scene.noise = 0.1;
  return scene;
}

Pose rough_flight(double t) {
  return pose_at({-2400 + 1.5 * std::sin(2 * t), 100 * t + std::sin(t), 1800 + std::cos(3 * t)}, {0, 100, 0},
                 4 * std::sin(2 * t), 0.5 * std::sin(3 * t));
}

TEST(Backprojector, EveryMethodMatchesTheClosedFormOnEveryTarget) {
  PointScene scene;
  scene.circle();
  scene.pulses = 96;
  scene.reach_cells = 1000;
  scene.setup.chain.channels = {{{0.5, 0, 0.2}, {-0.3, 0.1, 0}}};
  scene.points = {{{1.1, 2.3, 0}}, {{-7.7, -5.2, 0}}};
  Collected collected(scene);
  const Grid grid = ground_grid(0.6, 48, 20);
  std::vector<Sample> exact;
  for (std::size_t i = 0; i < grid.cells(); ++i)
    exact.push_back(collected.exact(scene, grid.position_m({i / 48, i % 48, 0})));
  testing::on_every_target([&] {
    for (const ImageMethod method : {ImageMethod::kDirect, ImageMethod::kSubaperture})
      EXPECT_LT(difference_db(collected.image(grid, method), exact), -33) << static_cast<int>(method);
    EXPECT_LT(difference_db(collected.streamed(grid), exact), -33);
    EXPECT_EQ(collected.most_waiting, 3U);
  });
}

TEST(Backprojector, MatchesDirectAcrossTheEdgesOfTheBeam) {
  PointScene scene = speckle();
  EXPECT_LT(Collected(scene).error_db(ground_grid(0.7, 300, 35)), -33);
}

TEST(Backprojector, MatchesDirectInRoughAirWithSquintAndSeparateReceivers) {
  PointScene scene = speckle();
  scene.flight = [](double t) {
    Pose pose = rough_flight(t);
    pose.position_m.y -= 3000 * std::tan(radians(20));
    return pose;
  };
  scene.setup.chain.antenna.squint_deg = 20;
  scene.setup.chain.channels = {
      {{1, 0.5, 0.8}, {0.7, 0.5, 0.8}}, {{1, 0.5, 0.8}, {1.3, 0.5, 0.8}}, {{1, 0.5, 0.8}, {1, 0.5, 1.8}}};
  EXPECT_LT(Collected(scene).error_db(ground_grid(0.8, 128)), -33);
}

TEST(Backprojector, MatchesDirectOnAWideArcAtShortRange) {
  PointScene scene = speckle();
  scene.setup.chain.antenna = {.pointing = Pointing::kSpotlight, .beamwidth_deg = 30};
  scene.flight = [](double t) {
    return pose_at({-200 * std::cos(t / 4), 200 * std::sin(t / 4), 120}, {0, 50, 0});
  };
  EXPECT_LT(Collected(scene).error_db(ground_grid(0.15, 200)), -33);
}

TEST(Backprojector, MatchesDirectOverHills) {
  PointScene scene = speckle();
  scene.flight = rough_flight;
  Grid grid = ground_grid(0.7, 160);
  for (std::size_t i = 0; i < grid.cells(); ++i)
    grid.lift_m.push_back(static_cast<float>(15 * std::sin(i / 160.0 / 25) * std::cos(i % 160 / 30.0)));
  EXPECT_LT(Collected(scene).error_db(grid), -33);
}

TEST(Backprojector, MatchesDirectInAVolumeAndOnAWall) {
  PointScene scene = speckle();
  scene.pulses = 96;
  scene.flight = rough_flight;
  scene.spread_across_wing(6, 3);
  Collected collected(scene);
  const std::array<Vec3, 3> steps_m{{{0.8, 0, 0}, {0, 0, 2}, {0, 1, 0}}};
  EXPECT_LT(collected.error_db(centred_grid({}, steps_m, std::array<std::size_t, 3>{32, 24, 24})), -33);
  EXPECT_LT(
      collected.error_db(centred_grid({}, std::span(steps_m).first(2), std::array<std::size_t, 2>{96, 48})),
      -33);
}

TEST(Backprojector, MatchesDirectOnASubapertureOfACircleAt220GHz) {
  PointScene scene = speckle();
  scene.circle();
  scene.setup.chain.radar = {.carrier_hz = 220e9, .prf_hz = 4000};
  scene.setup.axis = {300, 0.167, 0.167};
  scene.pulses = 512;
  scene.points.clear();
  scene.strew(60, 40, 40);
  EXPECT_LT(Collected(scene).error_db(ground_grid(0.15, 200, 30)), -33);
}

TEST(Backprojector, MatchesDirectWhereTheWavefrontIsCurved) {
  PointScene scene = speckle();
  scene.setup.chain.antenna = {.pointing = Pointing::kSpotlight, .beamwidth_deg = 30};
  scene.flight = [](double t) { return pose_at({-300, 40 * t, 200}, {0, 40, 0}); };
  EXPECT_LT(Collected(scene).error_db(ground_grid(0.5, 160)), -33);
}

Grid hills(double step_m, std::size_t side, double height_m) {
  Grid grid = ground_grid(step_m, side, 25);
  for (std::size_t i = 0; i < grid.cells(); ++i) {
    const Vec3 at_m = grid.unlifted_m({i / side, i % side, 0});
    grid.lift_m.push_back(static_cast<float>(height_m * std::sin(at_m.x / 17) * std::cos(at_m.y / 21)));
  }
  return grid;
}

TEST(ImageSum, ALongApertureIsMergedThroughEveryLevelAndMatchesDirect) {
  PointScene scene = speckle();
  scene.points.resize(20);
  scene.pulses = 2048;
  scene.setup.chain.radar.prf_hz = 1500;
  scene.flight = rough_flight;
  Collected collected(scene);
  EXPECT_LT(collected.error_db(ground_grid(0.25, 312, 35), 128), -33);
  EXPECT_EQ(collected.most_waiting, 16U);
  EXPECT_LT(collected.error_db(hills(0.3, 200, 8), 128), -33);
}

TEST(ImageSum, MatchesDirectWhereTheRadarHoversAndJumps) {
  PointScene scene = speckle();
  scene.points.resize(20);
  scene.pulses = 768;
  scene.setup.chain.antenna = {.pointing = Pointing::kSpotlight, .beamwidth_deg = 30};
  scene.flight = [](double t) {
    const double flown_m = 10 * std::max(t, 0.0) + (t > 0.4 ? 15 : 0);
    return pose_at({-200 + 0.01 * std::sin(40 * t), flown_m, 120 + 0.01 * std::cos(31 * t)}, {0, 10, 0});
  };
  Collected collected(scene);
  EXPECT_LT(collected.error_db(ground_grid(0.25, 200, 10)), -33);
  EXPECT_GT(collected.most_waiting, kMergedParts);
}

TEST(ImageSum, OverlappingFramesEachKeepTheirOwnTaperAndGrid) {
  constexpr std::size_t kFrames = 4;
  constexpr std::size_t kAperture = 512;
  constexpr std::size_t kHop = kAperture / kFrames;
  PointScene scene = speckle();
  scene.points.resize(40);
  scene.pulses = kAperture + (kFrames - 1) * kHop;
  scene.flight = rough_flight;
  const Collected collected(scene);
  const ParallelFor parallel_for = serial_for;
  for (const Taper taper : {Taper::kNone, Taper::kTaylor, Taper::kBlackman}) {
    std::vector<float> weights;
    for (std::size_t n = 0; n < kAperture; ++n)
      weights.push_back(static_cast<float>(taper_weight(taper, (n + 0.5) / kAperture - 0.5)));
    Pool<SubImage> pool;
    std::deque<Backprojector> backprojectors;
    std::deque<ImageSum> sums;
    std::array<std::vector<Sample>, kFrames> frames;
    for (std::size_t f = 0; f < kFrames; ++f) {
      Grid grid = ground_grid(0.4, 150, 20);
      grid.first_m.y += 25.0 * f - 37;
      frames[f].resize(grid.cells());
      sums.emplace_back(backprojectors.emplace_back(grid), frames[f], pool, parallel_for);
    }
    for (std::size_t first = 0; first < scene.pulses; first += kHop) {
      std::vector<ImageSum::Share> shares;
      for (std::size_t f = 0; f < kFrames; ++f) {
        if (first >= f * kHop && first < f * kHop + kAperture)
          shares.push_back({&sums[f], std::span(weights).subspan(first - f * kHop, kHop)});
      }
      ImageSum::add(shares, collected.batch(first, kHop), collected.light());
    }
    for (std::size_t f = 0; f < kFrames; ++f) {
      EXPECT_GT(sums[f].waiting(), 0U);
      sums[f].settle();
      std::vector<Echo> storage;
      std::vector<Sample> direct(frames[f].size());
      backprojectors[f].add(weighed(collected.batch(f * kHop, kAperture), weights, storage),
                            collected.light(), ImageMethod::kDirect, direct, serial_for);
      EXPECT_LT(difference_db(frames[f], direct), -33) << static_cast<int>(taper) << ", frame " << f;
    }
  }
}

TEST(EchoBuffer, SwapsTheTaperOfTheRowsForTheImages) {
  const RangeAxis axis{256, 1, 1, Taper::kTaylor};
  std::vector<Sample> row(axis.cells);
  for (std::size_t i = 0; i < row.size(); ++i) {
    for (int k = -200; k < 200; ++k) {
      const double f = (k + 0.5) / 400;
      row[i] += Sample(taper_weight(axis.taper, f) / 400 * turn(f * (i - 128.0)));
    }
  }
  EchoBuffer buffer(axis, 0.03, Taper::kNone);
  buffer.add({row.data(), 1000}, {1100, 1150});
  const EchoFormat format = buffer.upsample(serial_for);
  std::array<Echo, 1> echo{};
  buffer.attach(echo);
  EXPECT_LE(format.spacing_m, 0.5);
  for (std::size_t i = 0; i < format.samples; ++i) {
    const double x = kPi * (echo[0].first_range_m + i * format.spacing_m - 1128) + 1e-9;
    if (std::abs(x) > 60) continue;
    EXPECT_NEAR(echo[0].real[i], std::sin(x) / x, 0.01);
  }
}

}  // namespace
}  // namespace sarflow::test
