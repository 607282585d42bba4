// Motion compensation, the sliding window and the Doppler transform, on rows made from the closed form.

#include <gtest/gtest.h>

#include <random>

#include "nodes/azimuth/doppler_transform.hpp"
#include "nodes/motion/range_grid.hpp"
#include "nodes/range/range_compressor.hpp"
#include "nodes/window/window_maker.hpp"
#include "tests/support/every_target.hpp"

namespace sarflow {
namespace {

using testing::on_every_target;

constexpr std::size_t kPulses = 200;
constexpr double kPrfHz = 2000;

// A crabbing aircraft that heaves and rolls, with its antennas far from the nav point.
class Flight {
 public:
  explicit Flight(RangeWalk range_walk = RangeWalk::kOff) {
    settings.radar = {Waveform::kCompressed, 10e9, kPrfHz, 400e6, 150, 0, Chirp::kUp, 500e6};
    settings.antenna = {.look = Look::kLeft, .beamwidth_deg = 4};
    settings.channels = {{{2, -1, 0.5}, {1.6, -1, 0.5}}, {{2, -1, 0.5}, {2.4, -1, 0.5}}};
    settings.window = {kPulses, kPulses, Taper::kHann, range_walk};
    settings.detect = DetectSettings{.max_radial_speed_mps = 14};
    axis = range_axis(settings);
    RangeGrid grid(settings, axis, earth);
    block_->pulses.resize(kPulses);
    block_->storage.resize(kPulses * 2 * axis.cells);
    const std::vector<std::byte> present(1);
    for (std::size_t n = 0; n < kPulses; ++n) {
      // The range gate jumps about, which must not show.
      const RawPulse raw{present, nullptr, SampleFormat::kCf32, 20e-6 + 3.3e-9 * static_cast<double>(n % 3)};
      grid.place({{.position = n, .pose = pose(time_s(n))}, {raw, raw}}, block_->pulses[n]);
      for (std::size_t c = 0; c < 2; ++c)
        block_->pulses[n].rows[c].samples = &block_->storage[(2 * n + c) * axis.cells];
    }
    window = WindowMaker(settings.window).add(block_).at(0);
    aperture.emplace(settings, axis, earth, window);
  }

  void add_point(Vec3 position_m, Vec3 velocity_mps = {}) {
    for (std::size_t k = 0; k < window.rows.size(); ++k) {
      const double t = time_s(k / 2);
      const double range_m = half_path_m(settings.channels[k % 2], pose(t), position_m + t * velocity_mps);
      for (std::size_t cell = 0; cell < axis.cells; ++cell) {
        const double x =
            kPi * (window.rows[k].first_range_m + static_cast<double>(cell) * axis.spacing_m - range_m) /
            axis.resolution_m;
        block_->storage[k * axis.cells + cell] +=
            Sample((x == 0 ? 1 : std::sin(x) / x) * turn(-2 * range_m / settings.radar.wavelength_m()));
      }
    }
  }

  [[nodiscard]] Tile transform(FocusFilter filter = {}, const Calibration& calibration = {}) const {
    const DopplerTransform transform(settings, axis, tile_shape(settings, axis));
    DopplerTransform::Scratch scratch;
    Tile tile;
    transform.transform(*aperture, calibration, {aperture->cells(), aperture->cells(), filter}, scratch,
                        tile);
    return tile;
  }

  [[nodiscard]] double cell_of(std::size_t column) const {
    return static_cast<double>(aperture->cells().first) + static_cast<double>(column);
  }

  ChainSettings settings;
  RangeAxis axis;
  Earth earth{{10, 20, 0}};
  Window window;
  std::optional<Aperture> aperture;

 private:
  static double time_s(std::size_t pulse) {
    return (static_cast<double>(pulse) - 0.5 * (kPulses - 1)) / kPrfHz;
  }
  static Pose pose(double t) {
    const Rotation enu_from_ned{{0, 1, 0}, {1, 0, 0}, {0, 0, -1}};
    return {{t + 2 * t * t, 100 * t, 1500 + 0.3 * std::sin(5 * t)},
            {1 + 4 * t, 100, 1.5 * std::cos(5 * t)},
            enu_from_ned * ned_from_body({10 * t, 2, 6})};
  }

  std::shared_ptr<RangeBlock> block_ = std::make_shared<RangeBlock>();
};

TEST(ColumnFft, MatchesTheDefinitionAtEveryRadix) {
  std::mt19937 random(2);
  std::normal_distribution<float> normal;
  for (const std::size_t length : {2, 6, 8, 10, 14, 16, 126, 128, 1680, 3072}) {
    std::vector<Sample> in(length * 32);
    for (Sample& sample : in) sample = {normal(random), normal(random)};
    on_every_target([&] {
      Strip strip;
      strip.reshape(length, 32);
      for (std::size_t k = 0; k < in.size(); ++k) {
        strip.at(k / 32, k % 32)[0] = in[k].real();
        strip.at(k / 32, k % 32)[Strip::kBlock] = in[k].imag();
      }
      std::vector<Sample> out(in.size());
      ColumnFft(length).run(strip, {out.data(), 32});
      for (std::size_t bin = 0; bin < length; bin += 1 + length / 130) {
        const std::size_t column = bin * 7 % 32;
        Complex64 expected = 0;
        for (std::size_t n = 0; n < length; ++n) {
          expected += Complex64(in[n * 32 + column]) *
                      turn(-static_cast<double>(n * bin) / static_cast<double>(length));
        }
        ASSERT_LT(std::abs(Complex64(out[bin * 32 + column]) - expected), 1e-4) << length << " " << bin;
      }
    });
  }
}

TEST(Compensation, GroundAtTheBeamCentreStandsStillAtEveryRange) {
  for (const std::size_t column : {10, 70, 130}) {
    Flight flight;
    flight.add_point(flight.aperture->reference_m(flight.cell_of(column)));
    const Complex64 expected =
        turn(-2 * flight.aperture->range_m(flight.cell_of(column)) / flight.settings.radar.wavelength_m());
    on_every_target([&] {
      const Tile tile = flight.transform();
      for (std::size_t s = 0; s < 2; ++s)
        EXPECT_LT(std::abs(Complex64(tile.row(s, 0)[column]) - expected), 0.002);
    });
  }
}

TEST(Compensation, AlignedSubarraysSeeAllGroundAlikeInEveryBin) {
  Flight flight;
  const Aperture& aperture = *flight.aperture;
  ASSERT_TRUE(aperture.aligned());
  flight.add_point(aperture.beam().point(flight.earth, aperture.range_m(flight.cell_of(70)), 0.0187));
  const Tile tile = flight.transform();
  const Ring ring = aperture.ring(flight.cell_of(70));
  double strongest = 0;
  std::vector<Complex64> response(2);
  // The point is ahead, so it approaches, and is near bin 12. Its sidelobes must cancel as well as its peak.
  for (std::size_t bin = 6; bin < 20; ++bin) {
    aperture.steer(ring, aperture.ground_sight(ring, tile.doppler_hz(bin)).value(), response);
    const Complex64 first = Complex64(tile.row(0, bin)[70]) / response[0];
    EXPECT_LT(std::abs(first - Complex64(tile.row(1, bin)[70]) / response[1]), 0.003) << bin;
    strongest = std::max(strongest, std::abs(first));
  }
  EXPECT_GT(strongest, 0.8);
}

TEST(Compensation, CalibrationDividesAndFilters) {
  Flight flight;
  flight.add_point(flight.aperture->reference_m(flight.cell_of(2)));
  const Complex64 plain = flight.transform().row(1, 0)[2];
  on_every_target([&] {
    const Tile tile = flight.transform({}, {{}, {Complex64(0, 2), {0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1}}});
    EXPECT_LT(std::abs(flight.transform({}, {{}, {Complex64(0, 2)}}).row(1, 0)[2] -
                       Sample(plain / Complex64(0, 2))),
              1e-4);
    // Those taps bring each cell five places nearer, so the point leaves the tile.
    EXPECT_LT(std::abs(tile.row(1, 0)[2]), 0.02);
  });
}

float strongest_cell(const Tile& tile, std::size_t column) {
  float strongest = 0;
  for (std::size_t bin = 0; bin < tile.bins; ++bin)
    strongest = std::max(strongest, std::abs(tile.row(0, bin)[column]));
  return strongest;
}

TEST(Keystone, RecoversTheLossOfRangeWalkInAnyFold) {
  // Whole Doppler bins, so that nothing is lost between them. The second is one fold up.
  for (const auto& [bins, fold] : {std::pair{-90, 0}, std::pair{230, 1}}) {
    const double closing_mps = 0.5 * kLightMps / 10e9 * bins * kPrfHz / kPulses;
    Flight plain;
    Flight straightened(RangeWalk::kKeystone);
    for (Flight* flight : {&plain, &straightened}) {
      const Ring ring = flight->aperture->ring(flight->cell_of(70));
      flight->add_point(flight->aperture->reference_m(flight->cell_of(70)),
                        -closing_mps * ring.centre_sight());
    }
    EXPECT_LT(strongest_cell(plain.transform(), 70), 0.62);
    const FocusFilter filter{0, fold};
    // A subarray shows the target where it was at the middle of that subarray's taper.
    const double moved =
        kPi * closing_mps * straightened.aperture->shift_s(0) / straightened.axis.resolution_m;
    on_every_target([&] {
      EXPECT_NEAR(strongest_cell(straightened.transform(filter), 70), std::sin(moved) / moved, 0.02);
    });
  }
}

TEST(Keystone, KeepsTheGroundAlikeInEverySubarray) {
  Flight flight(RangeWalk::kKeystone);
  const Aperture& aperture = *flight.aperture;
  flight.add_point(aperture.reference_m(flight.cell_of(70)));
  // In another fold the ground is smeared over range, and must be smeared alike.
  const Tile tile = flight.transform({0, 1});
  EXPECT_GT(std::abs(tile.row(0, 0)[72]), 0.15);
  for (std::size_t column = 60; column < 80; ++column) {
    EXPECT_LT(std::abs(tile.row(0, 0)[column] - tile.row(1, 0)[column]), 0.005) << column;
  }
}

TEST(FocusBank, ARateFilterRecoversAlongTrackDefocus) {
  Flight flight;
  const Ring ring = flight.aperture->ring(flight.cell_of(70));
  const Vec3 across_mps = reject(flight.aperture->array().velocity_mps, ring.centre_sight());
  flight.add_point(flight.aperture->reference_m(flight.cell_of(70)), -1.5 * across_mps);
  const double rate = -2 / flight.settings.radar.wavelength_m() * (2.5 * 2.5 - 1) *
                      dot(across_mps, across_mps) / ring.range_m();
  EXPECT_LT(strongest_cell(flight.transform(), 70), 0.65);
  EXPECT_NEAR(strongest_cell(flight.transform({rate, 0}), 70), 1, 0.02);
}

TEST(Tiles, OwnEverySearchedCellOnce) {
  Flight flight;
  const TileShape shape{.pulses = kPulses, .bins = kPulses, .columns = 48, .halo = 5, .keystone = true};
  std::int64_t next = flight.aperture->searched_cells().first;
  for (const TileTask& task : tile_tasks(*flight.aperture, shape, std::vector<FocusFilter>(1))) {
    EXPECT_EQ(task.owned.first, next);
    next = task.owned.end();
    EXPECT_LE(task.cells.first, std::max(task.owned.first - 5, flight.aperture->cells().first));
    EXPECT_GE(task.cells.end(), std::min(task.owned.end() + 5, flight.aperture->cells().end()));
  }
  EXPECT_EQ(next, flight.aperture->searched_cells().end());
}

// Against the definition: a window is made if all its pulses came, and is dropped if a later pulse did.
TEST(WindowMaker, MakesOrCountsEveryWindowForAnyLengthHopAndGaps) {
  std::mt19937 random(5);
  for (int trial = 0; trial < 200; ++trial) {
    const WindowSettings window{.pulses = 1 + random() % 20, .hop = 1 + random() % 25};
    WindowMaker maker(window);
    std::vector<bool> came;
    std::vector<std::uint64_t> starts;
    while (came.size() < 300) {
      if (random() % 10 == 0) came.resize(came.size() + random() % 30, false);
      auto block = std::make_shared<RangeBlock>();
      for (std::size_t n = 1 + random() % 9; n > 0; --n) {
        block->pulses.push_back({.stamp = {.position = came.size()}, .rows = {{}}});
        came.push_back(true);
      }
      for (const Window& made : maker.add(block)) {
        ASSERT_EQ(made.pulses(), window.pulses);
        EXPECT_TRUE(on_window_end(window, made.stamps.back().position));
        starts.push_back(made.stamps.front().position);
      }
    }
    std::vector<std::uint64_t> whole;
    std::uint64_t broken = 0;
    for (std::size_t start = 0; start < came.size(); start += window.hop) {
      bool intact = true;
      for (std::size_t n = start; n < std::min(start + window.pulses, came.size()); ++n)
        intact = intact && came[n];
      broken += intact ? 0 : 1;
      if (intact && start + window.pulses <= came.size()) whole.push_back(start);
    }
    EXPECT_EQ(starts, whole);
    EXPECT_EQ(maker.dropped(), broken);
  }
}

TEST(WindowMaker, DefaultWindowSpansBandwidthOverCarrier) {
  ChainSettings settings{.radar = {Waveform::kDechirp, 220e9, 4000, 880e6},
                         .antenna = {.pointing = Pointing::kSpotlight}};
  // 0.004 radian of a circle of 1000 m, at 25 m/s.
  const WindowSettings window = choose_window(settings, Earth({}), {{0, 999, 1000}, {25, 0, 0}},
                                              std::hypot(999, 1000), std::hypot(999, 1000));
  EXPECT_EQ(window.pulses, 640);
  EXPECT_EQ(window.hop, 320);
}

TEST(WindowMaker, DefaultWindowKeepsTheFastestTargetInFocus) {
  ChainSettings settings{.radar = {Waveform::kDechirp, 24e9, 4000, 500e6},
                         .antenna = {.pointing = Pointing::kSpotlight},
                         .detect = DetectSettings{.max_cross_speed_mps = 15}};
  // Head on at 10 and 15 m/s, a target crosses the line of sight at 25 m/s, where the ground does at 10.
  const double range_m = std::hypot(100, 100);
  const double hz_per_s = 2 * (square(25.0) - square(10.0)) / (range_m * settings.radar.wavelength_m());
  const WindowSettings window =
      choose_window(settings, Earth({}), {{0, 100, 100}, {10, 0, 0}}, range_m, range_m);
  // The length is rounded up to one that transforms fast.
  const double pulses = 4000 * std::sqrt(kBearableSweepBins / hz_per_s);
  EXPECT_NEAR(static_cast<double>(window.pulses), 1.03 * pulses, 0.03 * pulses);
}

TEST(Subarrays, AreCompactAndCoverEveryChannel) {
  ChainSettings settings;
  for (int c = 0; c < 48; ++c) settings.channels.push_back({{}, {0.1 * (c * 29 % 48), 0, 0}});
  const auto groups = group_channels(settings);
  ASSERT_EQ(groups.size(), 16);
  for (const auto& group : groups) {
    ASSERT_EQ(group.size(), 3);
    for (const std::size_t c : group) EXPECT_EQ(c * 29 % 48 / 3, group[0] * 29 % 48 / 3);
  }
}

}  // namespace
}  // namespace sarflow
