#include <gtest/gtest.h>

#include "tests/pipeline/graph/rig.hpp"

namespace sarflow::test {
namespace {

// Published detections per tested cell, over the configured rate.
double rate_ratio(Trial& noise, Config config, double rate) {
  config.chain.detect->false_alarm_rate = rate;
  config.chain.window.hop = config.chain.window.pulses;
  noise.run(config);
  double cells = 0;
  for (const v1::Dwell& dwell : noise.reports.dwells) cells += static_cast<double>(dwell.cells_tested());
  return static_cast<double>(noise.others) / cells / rate;
}

// A million cells: a hundred false alarms at the lower rate.
void expect_configured_rates(Config config, const std::vector<CfarMethod>& methods) {
  Trial noise(config, pass_of(2.5));
  for (const CfarMethod method : methods) {
    config.chain.detect->cfar = method;
    for (const double rate : {1e-3, 1e-4}) {
      const double ratio = rate_ratio(noise, config, rate);
      std::printf("method %d at %g: %.2f times the rate\n", static_cast<int>(method), rate, ratio);
      EXPECT_GT(ratio, 0.5);
      EXPECT_LT(ratio, 2);
    }
  }
}

const std::vector<CfarMethod> kEveryMethod{CfarMethod::kCellAveraging, CfarMethod::kGreatestOf,
                                           CfarMethod::kSmallestOf, CfarMethod::kOrderedStatistic};

TEST(FalseAlarms, OneChannelEveryMethod) { expect_configured_rates(x_band({0}), kEveryMethod); }

TEST(FalseAlarms, AdaptiveEveryMethod) {
  expect_configured_rates(x_band({-0.3, -0.1, 0.1, 0.3}), kEveryMethod);
}

TEST(FalseAlarms, TwoChannels) {
  expect_configured_rates(x_band({-0.2, 0.2}), {CfarMethod::kOrderedStatistic});
}

TEST(FalseAlarms, Dpca) {
  Config config = x_band({-0.2, 0.2});
  config.chain.clutter.method = ClutterMethod::kDpca;
  expect_configured_rates(config, {CfarMethod::kCellAveraging});
}

TEST(FalseAlarms, TenChannelsWithFewReferenceCellsAndOtherTapers) {
  Config config = x_band({-0.45, -0.35, -0.25, -0.15, -0.05, 0.05, 0.15, 0.25, 0.35, 0.45});
  config.chain.detect->reference_cells = 8;
  config.chain.window.taper = Taper::kBlackman;
  config.chain.range.taper = Taper::kHamming;
  expect_configured_rates(config, {CfarMethod::kCellAveraging});
}

// Doppler and the array then measure different cones, and a roof seems to creep at 0.1 m/s.
TEST(FalseAlarms, TallBuildingsFromACrabbingAircraft) {
  std::size_t detections = 0;
  for (int seed = 1; seed <= 3; ++seed) {
    const Config config = x_band(kFour);
    Trial town(config, "seed = " + std::to_string(seed) + R"(
duration_s = 0.8
flight = {speed_mps = 90, height_m = 1000, range_m = 1500, crab_deg = 9}
random_points = [{count = 30, snr_db = [20, 35], height_m = [5, 15]}]
clutter = {sidelobes = 0}
)");
    town.run(config);
    detections += town.others;
  }
  EXPECT_LE(detections, 12);
}

TEST(FalseAlarms, UncancelledArrayWithKeystoneBank) {
  Config config = x_band({-0.3, 0, 0.3});
  config.chain.clutter.method = ClutterMethod::kNone;
  config.chain.window.range_walk = RangeWalk::kKeystone;
  config.chain.detect->max_radial_speed_mps = 40;
  config.chain.detect->max_cross_speed_mps = 120;
  expect_configured_rates(config, {CfarMethod::kOrderedStatistic});
}

}  // namespace
}  // namespace sarflow::test
