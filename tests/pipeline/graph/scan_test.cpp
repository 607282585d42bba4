// A scanning beam, from packets to tracks and tiles.

#include <fmt/core.h>
#include <gtest/gtest.h>

#include "tests/pipeline/graph/rig.hpp"

namespace sarflow::test {
namespace {

const std::string kSector = "[scan]\nsquints_deg = [-6, -3, 0, 3, 6]\nlook_pulses = 128\n";

/// Cars all over the sector, some of them faster than the PRF can tell.
Trial searched(const std::string& scan, const Config& config, double duration_s = 3.2) {
  std::string scene = pass_of(duration_s) +
                      "[random_channel_errors]\nphase_deg = 60\n[clutter]\ncnr_db = 15\nsidelobes = 0\n";
  for (int k = 0; k < 6; ++k) {
    scene += fmt::format(
        "[[mover]]\nkind = 'vehicle'\nposition_m = [{}, {}, 0]\nvelocity_enu_mps = [{}, 5, 0]\nsnr_db = 8\n",
        25 * k - 60, 70 * k - 180, (k % 2 == 0 ? 1 : -1) * (9 + 3 * k));
  }
  return {Trial::AsPackets{}, config, scene + scan};
}

Config one_window_a_look() {
  Config config = x_band(kFour);
  config.chain.window.hop = config.chain.window.pulses;
  return config;
}

void expect_held(const Trial& trial) {
  SCOPED_TRACE(score::report(trial.score));
  const score::Picture& picture = trial.score.picture;
  EXPECT_GE(picture.settled.tracked_share(), 0.85);
  EXPECT_LE(picture.surplus(), 0.1);
  EXPECT_EQ(picture.id_changes(), 0);
  EXPECT_LT(picture.settled.held.position_rms_m(), 6);
  EXPECT_GE(picture.settled.held.position_coverage(), 0.8);
  EXPECT_TRUE(trial.reports.status.calibrated());
  EXPECT_EQ(trial.reports.warnings(), "");
}

TEST(Scan, ASteppedBeamHoldsItsSectorAndLearnsItsPattern) {
  const Trial trial = searched(kSector, one_window_a_look());
  expect_held(trial);
  ASSERT_EQ(trial.reports.dwells.size(), 50);
  const v1::Scan& scan = trial.reports.dwells[14].scan();
  EXPECT_NEAR(scan.squint_deg(), 6, 0.2);
  EXPECT_EQ(scan.revisit(), 2);
  EXPECT_EQ(scan.dwell(), 4);
  EXPECT_TRUE(scan.last());
  EXPECT_NEAR(scan.revisit_s(), 0.32, 1e-6);
}

TEST(Scan, ABrightTargetIsTrackedFromItsThirdVisit) {
  // A pass takes 0.83 s.
  const Trial trial = searched("[scan]\nsquints_deg = [-6, -3, 0, 3, 6, 9, 12, 15, 18, 21, 24, 27, 30]\n",
                               one_window_a_look(), 2.2);
  EXPECT_GE(trial.score.tracks, 5) << score::report(trial.score);
  EXPECT_EQ(trial.score.picture.tracks_that_were(score::Standing::kFalse), 0);
}

TEST(Scan, NoWindowStraddlesAStep) {
  const Trial trial = searched("[scan]\nsquints_deg = [-3, 3]\nlook_pulses = 200\n", x_band(kFour), 0.4);
  std::vector<std::uint64_t> firsts;
  for (const v1::Dwell& dwell : trial.reports.dwells) firsts.push_back(dwell.first_pulse());
  EXPECT_EQ(firsts, (std::vector<std::uint64_t>{0, 64, 200, 264, 400, 464, 600, 664}));
  EXPECT_EQ(trial.reports.status.windows_dropped(), 0);
}

TEST(Scan, LooksShorterThanAWindowAreNamed) {
  const Trial trial = searched("[scan]\nsquints_deg = [-3, 3]\nlook_pulses = 100\n", x_band(kFour), 0.2);
  EXPECT_NE(trial.reports.warnings().find("steps its beam after every 100 pulses"), std::string::npos);
}

TEST(Scan, ThePrfMayChangeFromLookToLook) {
  const Trial trial = searched(kSector + "prf_ratios = [1, 0.88, 1.1]\n", one_window_a_look());
  EXPECT_EQ(trial.reports.dwells.size(), 50);
  EXPECT_GE(trial.score.picture.settled.tracked_share(), 0.85) << score::report(trial.score);
  EXPECT_LE(trial.score.picture.surplus(), 0.1);
}

TEST(Scan, ABeamThatSweepsToAndFro) {
  expect_held(
      searched("[scan]\nsquints_deg = [-7, 7]\nlook_pulses = 1024\nsweeps = true\n", x_band(kFour), 4));
}

TEST(Scan, EachLookGivesATileOfTheGround) {
  Config config = one_window_a_look();
  config.image.emplace();
  const Trial trial = searched(kSector, config, 0.64);
  ASSERT_EQ(trial.reports.images.size(), 10);
  // At 3 km, a step of 3 degrees is 157 m north.
  const auto north_m = [&](std::size_t look) {
    const v1::Image& image = trial.reports.images[look];
    return image.first_enu_m().y() + 0.5 * image.shape(0) * image.step_enu_m(0).y();
  };
  EXPECT_NEAR(north_m(7) - north_m(6), 157 + 6.4, 5);
}

}  // namespace
}  // namespace sarflow::test
