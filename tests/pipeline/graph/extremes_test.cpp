// Valid radars and scenes that are far from the usual.

#include <gtest/gtest.h>

#include "tests/pipeline/graph/rig.hpp"

namespace sarflow::test {
namespace {

TEST(Extremes, AMoverThatFillsTheMapWithSidelobesIsStillNotClutter) {
  const Config config = x_band(kFour);
  for (const std::string& scene :
       {traffic({1.2, -9}, 70), "[digitiser]\nnoise = false\n" + traffic({1.2, -9}, 10)}) {
    Trial trial(config, kPass + scene);
    trial.run(config);
    EXPECT_FALSE(trial.reports.dwells.back().calibrated());
    EXPECT_EQ(trial.found_share(), 1);
    EXPECT_LT(trial.rms(radial_error), 0.05);
  }
}

TEST(Extremes, NoTaperLetsSidelobesThrough) {
  Config config = x_band(kFour);
  Trial trial(config, kPass + traffic({7}, 40));
  for (const Taper taper : {Taper::kNone, Taper::kTaylor, Taper::kHamming, Taper::kBlackman}) {
    config.chain.window.taper = taper;
    trial.run(config);
    EXPECT_EQ(trial.found_share(), 1) << static_cast<int>(taper);
    EXPECT_EQ(trial.others, 0) << static_cast<int>(taper);
    // The target itself in every window, and not one of its sidelobes.
    for (const auto& dwell : trial.reports.dwells) {
      ASSERT_EQ(dwell.detections_size(), 1) << static_cast<int>(taper);
      EXPECT_GT(dwell.detections(0).snr_db(), 55) << static_cast<int>(taper);
    }
  }
}

TEST(Extremes, ChannelsWithNoBaselineBetweenThemStillFindFastMovers) {
  for (const auto& [receivers_m, method] : {std::pair{std::vector{0.0, 0.0}, ClutterMethod::kAdaptive},
                                            std::pair{std::vector{0.0, 0.0, 0.3}, ClutterMethod::kDpca}}) {
    Config config = x_band(receivers_m);
    config.chain.clutter.method = method;
    Trial trial(config, kPass + traffic({14}, 10));
    trial.run(config);
    EXPECT_EQ(trial.found_share(), 1) << receivers_m.size();
  }
}

TEST(Extremes, FindsTheFoldAmongMoreThanAHundred) {
  Config config = x_band({0});
  config.chain.radar.carrier_hz = 94e9;
  config.chain.radar.prf_hz = 1000;
  config.chain.antenna.beamwidth_deg = 0.5;
  config.chain.detect->max_radial_speed_mps = 100;
  Trial trial(config,
              kPass + "[[mover]]\nposition_m = [0, 0, 0]\nvelocity_enu_mps = [80, 0, 0]\nsnr_db = 30\n");
  trial.run(config);
  EXPECT_EQ(trial.found_share(), 1);
  EXPECT_LT(trial.rms(radial_error), 0.5);
}

TEST(Extremes, GuardsGrowWithOversampling) {
  Config config = x_band({0});
  config.chain.radar.bandwidth_hz = 12e6;
  config.chain.radar.pulse_s = 4e-6;
  config.chain.radar.samples = 1200;
  config.chain.detect->cfar = CfarMethod::kGreatestOf;
  Trial trial(config, kPass + traffic({7}, 20));
  trial.run(config);
  EXPECT_EQ(trial.found_share(), 1);
  EXPECT_EQ(trial.others, 0);
}

TEST(Extremes, OneWildGateIsPredictedAndAJumpPastTheSwathIsCounted) {
  const Config config = x_band(kFour);
  Trial trial(config, kPass + traffic({3, -5, 8, 22}, 5));
  for (RawPulse& raw : trial.pulses[100].channels) raw.delay_s = 0;
  trial.run(config);
  EXPECT_EQ(trial.found_share(), 1);
  EXPECT_EQ(trial.reports.dwells[0].pulses_filled(), 4);

  for (std::size_t n = 340; n < trial.pulses.size(); ++n) {
    for (RawPulse& raw : trial.pulses[n].channels) raw.delay_s *= 2;
  }
  trial.run(config);
  EXPECT_EQ(trial.statistics.windows_dropped, 1);
}

}  // namespace
}  // namespace sarflow::test
