// The faults of real nav units, clocks, mounts and neighbours, each against the floors of a clean stream.

#include <fmt/core.h>
#include <gtest/gtest.h>

#include "tests/pipeline/graph/rig.hpp"

namespace sarflow::test {
namespace {

const std::string kMovers = traffic({3, -5, 8, -11, 22, -27, 12, -7}, 3);

Trial flown(const std::string& faults, const Config& config = x_band(kFour), double duration_s = 0.8) {
  return {Trial::AsPackets{}, config,
          "nav_rate_hz = 200\n" + pass_of(duration_s) + kHardGround + kMovers + faults};
}

void expect_as_if_clean(const Trial& trial) {
  ASSERT_GT(trial.chances, 30);
  EXPECT_GE(trial.found_share(), 0.9);
  EXPECT_LE(trial.others, 4);
  EXPECT_LT(trial.rms(radial_error), 0.25);
  EXPECT_EQ(trial.score.picture.tracks_that_were(score::Standing::kFalse), 0);
}

void expect_warning(const Trial& trial, const std::string& words) {
  EXPECT_NE(trial.reports.warnings().find(words), std::string::npos) << trial.reports.warnings();
}

TEST(Hardware, ACleanStreamIsLeftAlone) {
  const Trial trial = flown("");
  expect_as_if_clean(trial);
  const v1::Status& status = trial.reports.status;
  EXPECT_EQ(trial.reports.warnings(), "");
  EXPECT_EQ(status.interference().carriers_size(), 0);
  EXPECT_EQ(status.interference().pulses_blanked(), 0);
  EXPECT_FALSE(status.has_jammer());
  EXPECT_FALSE(status.pointing().followed());
  EXPECT_TRUE(status.calibrated());
}

TEST(Hardware, RoundedSteppingAndJitteredNav) {
  expect_as_if_clean(flown(R"(
[nav_faults]
position_step_m = 0.01
velocity_step_mps = 0.01
attitude_noise_deg = 0.005
fix_jump_m = 0.02
jitter_s = 3e-4
)"));
}

TEST(Hardware, NavWithNoVelocities) {
  expect_as_if_clean(flown("[nav_faults]\nvelocities = 'none'\nposition_step_m = 0.001\n"));
}

TEST(Hardware, NavVelocitiesInTheWrongFrameAreNamed) {
  Trial trial = flown("[nav_faults]\nvelocities = 'enu'\n");
  // The first window has begun by the time that a few fixes have shown the fault.
  trial.reports.dwells.erase(trial.reports.dwells.begin());
  trial.score_dwells(x_band(kFour));
  expect_warning(trial, "east, north and up");
  expect_as_if_clean(trial);
}

TEST(Hardware, CoarseAndJitteredStamps) {
  expect_as_if_clean(flown("[timing]\nstamp_step_s = 1e-3\nprf_ratio = 1.0003\n"));
  expect_as_if_clean(flown("[timing]\nstamp_jitter_s = 1e-4\n"));
}

TEST(Hardware, AnotherPrfIsFollowedAndNamed) {
  const Trial trial = flown("[timing]\nprf_ratio = 1.03\n");
  expect_as_if_clean(trial);
  EXPECT_NEAR(trial.reports.status.prf_hz(), 2060, 0.1);
  expect_warning(trial, "radar.prf_hz");
}

TEST(Hardware, TransmittersThatTakeTurns) {
  const Trial trial = flown("[timing]\nturn_s = 1.25e-4\n");
  expect_as_if_clean(trial);
  EXPECT_NEAR(trial.reports.status.channels(3).late_s(), 3.75e-4, 1e-8);
}

TEST(Hardware, IdleGapsAndAWrappingCounterDoNotEndTracks) {
  for (const char* timing : {"frame_pulses = 256\nidle_s = 0.021", "counter_bits = 10"}) {
    SCOPED_TRACE(timing);
    const Trial trial = flown(fmt::format("[timing]\n{}\n", timing));
    expect_as_if_clean(trial);
    EXPECT_EQ(trial.score.tracks, 8);
    EXPECT_EQ(trial.reports.status.restarts(), 0);
  }
}

TEST(Hardware, AStaggeredPrf) {
  Config config = x_band(kFour);
  config.chain.radar.pulse_times = PulseTimes::kStamped;
  expect_as_if_clean(flown("[timing]\nstagger = [0.9, 1.1, 1.05, 0.95]\n", config));
}

TEST(Hardware, CarriersAndADcOffsetAreRemovedAndReported) {
  const Trial trial = flown(R"(
[[emitter]]
level_db = 25
frequency_hz = 17.3e6
[[emitter]]
level_db = 25
frequency_hz = -31e6
drift_hz_per_s = 2e4
bearing_deg = -40
[[emitter]]
level_db = 20
frequency_hz = 0
)");
  expect_as_if_clean(trial);
  const v1::Interference& found = trial.reports.status.interference();
  for (const double frequency_hz : {17.3e6, -31e6, 0.0}) {
    EXPECT_TRUE(std::ranges::any_of(found.carriers(), [&](const v1::Carrier& carrier) {
      return std::abs(carrier.frequency_hz() - frequency_hz) < 1e5;
    })) << frequency_hz;
  }
  EXPECT_GT(found.removed_db(), 5);
}

TEST(Hardware, AnotherRadarsPulsesAreBlankedAndCounted) {
  const Trial trial = flown("[[emitter]]\nkind = 'pulses'\nlevel_db = 40\nshare = 0.05\n");
  expect_as_if_clean(trial);
  EXPECT_NEAR(trial.reports.status.interference().pulses_blanked(), 0.05 * 1600, 30);
}

TEST(Hardware, FilledPulsesDoNotSlowASlowMover) {
  const auto mean_loss_mps = [](const std::string& faults) {
    const Trial trial{Trial::AsPackets{}, x_band(kFour),
                      pass_of(0.8) + "[clutter]\ncnr_db = 20\nsidelobes = 0\n" +
                          traffic({3, -3, 4, -4, 3.5, -3.5, 4, -3}, 10) + faults};
    double sum_mps = 0;
    for (const Hit& hit : trial.hits)
      sum_mps += hit.detection.radial_velocity_mps() > 0 ? -hit.radial_error_mps : hit.radial_error_mps;
    return sum_mps / static_cast<double>(trial.hits.size());
  };
  EXPECT_NEAR(mean_loss_mps("[[emitter]]\nkind = 'pulses'\nlevel_db = 40\nshare = 0.07\n"), mean_loss_mps(""),
              0.03);
}

TEST(Hardware, LeakageIsFound) {
  const Trial trial = flown("[[emitter]]\nkind = 'leakage'\nlevel_db = 30\n");
  EXPECT_TRUE(trial.reports.status.interference().has_leakage_db());
  EXPECT_GE(trial.found_share(), 0.9);
  EXPECT_EQ(trial.score.picture.tracks_that_were(score::Standing::kFalse), 0);
}

TEST(Hardware, WhatIsLearntOfLeakageDoesNotDependOnThreads) {
  Config config = x_band(kFour);
  const auto reports_with = [&](std::size_t threads) {
    config.threads = threads;
    const Trial trial = flown("[[emitter]]\nkind = 'leakage'\nlevel_db = 30\n", config, 1.2);
    EXPECT_TRUE(trial.reports.status.interference().has_leakage_db());
    std::string bytes;
    for (const v1::Dwell& dwell : trial.reports.dwells) {
      for (const v1::Detection& detection : dwell.detections()) bytes += detection.SerializeAsString();
    }
    EXPECT_FALSE(bytes.empty());
    return bytes;
  };
  EXPECT_TRUE(reports_with(1) == reports_with(6));
}

TEST(Hardware, CalibrationAndDetectionGoOnUnderAJammer) {
  const Trial trial = flown("[[emitter]]\nkind = 'noise'\nlevel_db = 30\nbearing_deg = 4\n");
  EXPECT_GE(trial.found_share(), 0.85);
  EXPECT_LE(trial.others, 4);
  const v1::Status& status = trial.reports.status;
  EXPECT_TRUE(status.calibrated());
  EXPECT_NEAR(status.jammer().jnr_db(), 30, 3);
  EXPECT_TRUE(std::ranges::any_of(status.jammer().bearings_deg(),
                                  [](double deg) { return std::abs(deg - 4) < 0.5; }));
  expect_warning(trial, "jammer");
}

TEST(Hardware, ACrookedMountIsMeasuredAndFollowed) {
  const Trial trial = flown("[nav_faults]\nmount_error_deg = [0, 0, 1]\n");
  expect_as_if_clean(trial);
  // The nose is believed further right, so a right look is believed further aft. The line of sight dips by 30
  // degrees.
  EXPECT_NEAR(trial.reports.status.pointing().error_deg(), std::cos(radians(30)), 0.1);
  expect_warning(trial, "antenna.squint_deg");
}

TEST(Hardware, APitchedMountLeavesNoBiasAcrossTheSwath) {
  // Untreated, 2 degrees of pitch turn the bearing by 0.04 degrees at each end of the swath: 0.07 m/s.
  const Trial trial = {Trial::AsPackets{}, x_band(kFour),
                       pass_of(0.8) + kHardGround + traffic({9, -9, 8, -11, 12, -8, 12, -7}, 20) +
                           "[nav_faults]\nmount_error_deg = [0, 2, 0]\n"};
  ASSERT_GT(trial.hits.size(), 50);
  double moment = 0;
  double spread = 0;
  for (const Hit& hit : trial.hits) {
    const double ends = (hit.detection.range_m() - 3000) / 125;
    moment += ends * hit.radial_error_mps;
    spread += square(ends);
  }
  EXPECT_LT(std::abs(moment / spread), 0.02);
}

TEST(Hardware, ClippingIsCountedAtTheConvertersOwnLimit) {
  const Trial trial = flown("[digitiser]\nformat = 'ci16'\nlimit = 511\n", x_band(kFour), 0.3);
  EXPECT_GT(trial.reports.status.channels(0).clipped(), 100);
}

TEST(Hardware, WhatCanBeMendedIsMended) {
  for (const char* keys :
       {"kind = 'noise_only'\nchannels = [2]", "kind = 'late_pulses'\nchannels = [1]\namount = 2",
        "kind = 'late_samples'\nchannels = [3]\namount = 6", "kind = 'nav_stale'\nstart_s = 0.2",
        "kind = 'nav_zeros'\nstart_s = 0.3\nstop_s = 0.5"}) {
    SCOPED_TRACE(keys);
    expect_as_if_clean(flown(fmt::format("[[breakdown]]\n{}\n", keys)));
  }
}

TEST(Hardware, BlankedSamplesArePredicted) {
  // Movers are not predicted, so they lose the blanked tenth of their energy and leave some sidelobes.
  const Trial trial = flown("[[breakdown]]\nkind = 'blanking'\namount = 30\n");
  EXPECT_GE(trial.found_share(), 0.9);
  EXPECT_LT(trial.rms(radial_error), 0.25);
}

TEST(Hardware, ABrightEchoJustOutsideTheSwathMakesNoTrackInside) {
  // The swath ends 125 m of slant range from the origin, and the chirp is 150 m long.
  for (const double east_m : {-260.0, -165.0, 160.0, 240.0}) {
    for (const double east_mps : {0.0, 9.0}) {
      SCOPED_TRACE(fmt::format("{} m, {} m/s", east_m, east_mps));
      const Trial trial = flown(
          fmt::format("[[mover]]\nposition_m = [{}, 0, 0]\nvelocity_enu_mps = [{}, 0, 0]\nsnr_db = 50\n",
                      east_m, east_mps),
          x_band(kFour), 0.4);
      EXPECT_EQ(trial.score.picture.tracks_that_were(score::Standing::kFalse), 0);
      EXPECT_GE(trial.found_share(), 0.8);
    }
  }
}

}  // namespace
}  // namespace sarflow::test
