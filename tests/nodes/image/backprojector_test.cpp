#include "nodes/image/backprojector.hpp"

#include <gtest/gtest.h>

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
    used = Backprojector(grid).add({echoes_, setup_.chain.channels.size(), format_}, light_, method, samples,
                                   serial_for);
    return samples;
  }

  double error_db(const Grid& grid, ImageMethod method = ImageMethod::kSubaperture) {
    const std::vector<Sample> direct = image(grid, ImageMethod::kDirect);
    const double error = difference_db(image(grid, method), direct);
    // No difference at all would mean that the planner had fallen back on the direct method.
    EXPECT_GT(error, -80);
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

  ImageMethod used = ImageMethod::kDirect;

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
    for (const ImageMethod method :
         {ImageMethod::kDirect, ImageMethod::kSubaperture, ImageMethod::kPolarFormat}) {
      EXPECT_LT(difference_db(collected.image(grid, method), exact), -33) << static_cast<int>(method);
      EXPECT_EQ(collected.used, method);
    }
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

TEST(PolarFormat, MatchesDirectOnASubapertureOfACircleAt220GHz) {
  PointScene scene = speckle();
  scene.circle();
  scene.setup.chain.radar = {.carrier_hz = 220e9, .prf_hz = 4000};
  scene.setup.axis = {300, 0.167, 0.167};
  scene.pulses = 512;
  scene.points.clear();
  scene.strew(60, 40, 40);
  Collected collected(scene);
  EXPECT_LT(collected.error_db(ground_grid(0.15, 200, 30), ImageMethod::kPolarFormat), -30);
  EXPECT_EQ(collected.used, ImageMethod::kPolarFormat);
}

TEST(PolarFormat, GivesWayWhereTheWavefrontIsTooCurved) {
  PointScene scene = speckle();
  scene.setup.chain.antenna = {.pointing = Pointing::kSpotlight, .beamwidth_deg = 30};
  scene.flight = [](double t) { return pose_at({-300, 40 * t, 200}, {0, 40, 0}); };
  Collected collected(scene);
  EXPECT_LT(collected.error_db(ground_grid(0.5, 160), ImageMethod::kPolarFormat), -33);
  EXPECT_EQ(collected.used, ImageMethod::kSubaperture);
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
