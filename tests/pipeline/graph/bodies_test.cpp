// Vehicles and ships in real clutter, from packets to the picture that a display would show.

#include <fmt/core.h>
#include <gtest/gtest.h>

#include "tests/pipeline/graph/rig.hpp"

namespace sarflow::test {
namespace {

const std::string kFields =
    "[random_channel_errors]\nphase_deg = 60\n[clutter]\ncnr_db = 15\nsidelobes = 0\n";

/// With a beam that holds a target for 3.7 s.
Config wide_beam() {
  Config config = x_band(kFour);
  config.chain.antenna.beamwidth_deg = 7;
  config.track.amend_detections = true;
  return config;
}

std::string body(const char* kind, double length_m, Vec3 at_m, Vec3 velocity_mps, double snr_db) {
  return fmt::format(
      "[[mover]]\nkind = '{}'\nlength_m = {}\nposition_m = [{}, {}, 0]\nvelocity_enu_mps = [{}, {}, "
      "0]\nsnr_db = {}\n",
      kind, length_m, at_m.x, at_m.y, velocity_mps.x, velocity_mps.y, snr_db);
}

Trial watched(const std::string& scene, double duration_s = 2.5, const Config& config = wide_beam()) {
  return {Trial::AsPackets{}, config, pass_of(duration_s) + scene};
}

void expect_one_true_track_each(const Trial& trial, double position_m) {
  const score::Picture& picture = trial.score.picture;
  SCOPED_TRACE(score::report(trial.score));
  EXPECT_GE(picture.settled.tracked_share(), 0.9);
  EXPECT_LE(picture.surplus(), 0.2);
  EXPECT_LE(picture.id_changes(), 1);
  EXPECT_LT(picture.settled.held.position_rms_m(), position_m);
  EXPECT_GE(picture.settled.held.position_coverage(), 0.8);
  EXPECT_GE(picture.settled.held.velocity_coverage(), 0.8);
}

void expect_length(const Trial& trial, std::uint32_t target) {
  const score::TargetResult& result = trial.score.targets.at(target);
  EXPECT_NEAR(result.last.value_or(score::Comparison{}).track.length_m, result.picture.length_m,
              0.3 * result.picture.length_m);
}

TEST(Bodies, AQueueTheNextLaneAndALorryStayApart) {
  const Trial trial = watched(kFields + body("vehicle", 16.5, {0, 0, 0}, {20, 4, 0}, 12) +
                              body("vehicle", 4.5, {-3, 3.7, 0}, {26, 5.2, 0}, 6) +
                              body("vehicle", 4.5, {-60, 30, 0}, {-10, 2, 0}, 6) +
                              body("vehicle", 4.5, {-76, 33.2, 0}, {-10, 2, 0}, 6));
  expect_one_true_track_each(trial, 4);
  EXPECT_LT(trial.score.picture.settled.held.velocity_rms_mps(), 1.5);
  expect_length(trial, 1);
}

// Each scatterer's own best fold is wrong a quarter of the time.
TEST(Bodies, CrowdedScatterersTakeTheFoldOfTheirBody) {
  const Config config = parse_config(R"(
channel = [{transmit_m = [0, 0, 0], receive_m = [0, 0, 0]}]
radar = {waveform = "dechirp", carrier_hz = 220e9, prf_hz = 4224, bandwidth_hz = 900e6, pulse_s = 3.84e-6, sample_rate_hz = 25e6, samples = 96}
antenna = {pointing = "spotlight", spot_enu_m = [0, 0, 0], beamwidth_deg = 1.5}
scene = {latitude_deg = 48, longitude_deg = 11, height_m = 500}
window = {pulses = 512, hop = 512}
detect = {false_alarm_rate = 1e-8, max_radial_speed_mps = 10}
track = {enabled = false}
)",
                                     "terahertz.toml");
  std::size_t matched = 0;
  std::size_t wrong = 0;
  for (int seed = 1; seed <= 4; ++seed) {
    const Trial trial(Trial::AsPackets{}, config, fmt::format("seed = {}", seed) + R"(
duration_s = 0.8
flight = {path = "circle", speed_mps = 30, height_m = 1732, range_m = 2000, heading_deg = 90}
mover = [{kind = "vehicle", scatterers = 24, position_m = [-3, -1, 0], velocity_enu_mps = [8, 2, 0], snr_db = 15}]
)");
    matched += trial.score.detections.matched;
    wrong += trial.score.detections.wrong_folds;
  }
  EXPECT_GT(matched, 50);
  EXPECT_LT(20 * wrong, matched);
}

TEST(Bodies, TrafficRoundABend) {
  // The velocity's error depends on where each seed's vehicles meet the bends, by 0.2 m/s.
  double velocity_mps = 0;
  for (const int seed : {1, 2, 3}) {
    const Trial trial(Trial::AsPackets{}, wide_beam(),
                      fmt::format("seed = {}\n", seed) + pass_of(2.5) + kFields + R"(
[[traffic]]
path_m = [[-200, -60], [-60, 20], [60, -20], [200, 60]]
speed_mps = 14
headway_s = 3
snr_db = [4, 9]
)");
    if (seed == 1) {
      expect_one_true_track_each(trial, 4);
      EXPECT_LT(trial.score.picture.settled.held.velocity_rms_mps(), 1.5);
    }
    velocity_mps += trial.score.picture.settled.held.velocity_rms_mps() / 3;
  }
  EXPECT_LT(velocity_mps, 1.5);
}

TEST(Bodies, ABoatBesideAShipAmongBreakingCrests) {
  const Trial trial = watched(kFields + "[clutter.sea]\ntowards_deg = 270\nspikes_per_s = 20\n" +
                                  body("ship", 100, {20, 0, 0}, {10, 4, 0}, 28) +
                                  body("ship", 10, {-70, 30, 0}, {-12, -3, 0}, 14),
                              3.5);
  expect_one_true_track_each(trial, 10);
  EXPECT_LT(trial.score.picture.settled.held.velocity_rms_mps(), 1);
  expect_length(trial, 1);
}

TEST(Bodies, ABoatOnTheCourseOfAShipHasItsOwnTrack) {
  const Trial trial = watched(kFields + "[clutter.sea]\ntowards_deg = 270\nspikes_per_s = 20\n" +
                                  body("ship", 100, {20, 0, 0}, {10, 4, 0}, 28) +
                                  body("ship", 10, {-70, 30, 0}, {12, -3, 0}, 14),
                              3.5);
  SCOPED_TRACE(score::report(trial.score));
  EXPECT_GE(trial.score.detections.rate(), 0.85);
  EXPECT_EQ(trial.score.tracks, 2);
  EXPECT_TRUE(trial.score.targets.at(2).last.has_value());
  EXPECT_LT(trial.score.picture.settled.held.position_rms_m(), 10);
  expect_length(trial, 1);
}

TEST(Bodies, ABoatThatKeepsStationBesideAShipIsNoPartOfIt) {
  const Trial trial = watched(kFields + "[clutter.sea]\ntowards_deg = 270\nspikes_per_s = 20\n" +
                                  body("ship", 100, {20, 0, 0}, {10, 4, 0}, 28) +
                                  body("ship", 10, {-55, 25, 0}, {10, 4, 0}, 14),
                              3.5);
  expect_one_true_track_each(trial, 10);
  expect_length(trial, 1);
}

TEST(Bodies, AVehicleThatStopsKeepsItsId) {
  Config config = wide_beam();
  config.chain.antenna.pointing = Pointing::kSpotlight;
  config.chain.antenna.beamwidth_deg = 3;
  const Trial trial = watched(kFields + body("vehicle", 4.5, {0, 0, 0}, {9, 0, 0}, 8) + R"(manoeuvre = [
  {start_s = 0.8, duration_s = 3, acceleration_mps2 = -4}, {start_s = 6, duration_s = 3, acceleration_mps2 = 3}])",
                              8.5, config);
  EXPECT_EQ(trial.score.tracks, 1) << score::report(trial.score);
  EXPECT_GT(trial.reports.tracks.begin()->second.ground_speed_mps(), 5);
}

/// It shows that the radar was not simply deaf. Its SNR follows.
const std::string kWitness = "[[mover]]\nposition_m = [30, 0, 0]\nvelocity_enu_mps = [11, 0, 0]\nsnr_db = ";

TEST(Bodies, BuildingsWithHeightStartNoTrack) {
  const std::string scene = "path = 'circle'\n" + kFields + kWitness +
                            "10\n[[random_points]]\ncount = 30\nsnr_db = [15, 30]\nheight_m = [2, 25]\n";
  for (const std::vector<double>& receivers_m : {kFour, std::vector<double>{0}}) {
    const Trial trial = watched(scene, 2, x_band(receivers_m));
    SCOPED_TRACE(score::report(trial.score));
    EXPECT_GT(trial.score.detections.rate(), 0.9);
    // One channel cannot tell the witness from a building in a sidelobe.
    const bool tracked = trial.score.targets.at(1).last.has_value();
    EXPECT_TRUE(tracked || receivers_m.size() == 1);
    EXPECT_EQ(trial.score.tracks, tracked ? 1 : 0) << receivers_m.size() << " channels";
  }
}

// The rate is learnt from the first second, and judged on the rest.
void expect_the_set_rate(const std::string& clutter) {
  constexpr double kRate = 1e-5;
  Config config = x_band(kFour);
  config.chain.detect->false_alarm_rate = kRate;
  const Trial trial = watched(kFields + clutter + kWitness + "-4\n", 4, config);
  SCOPED_TRACE(clutter + score::report(trial.score));
  double plots = 0;
  double cells = 0;
  for (const v1::Dwell& dwell : trial.reports.dwells) {
    if (dwell.first_pulse() < 2000) continue;
    const double time_s = trial.simulator.time_s(dwell.time_ns());
    const double witness_m =
        norm(trial.simulator.movers(time_s)[0].position_enu_m - trial.simulator.true_pose(time_s).position_m);
    const auto is_witness = [&](const v1::Detection& found) {
      return std::abs(found.range_m() - witness_m) < 2;
    };
    plots += dwell.detections_size() - (std::ranges::any_of(dwell.detections(), is_witness) ? 1 : 0);
    cells += static_cast<double>(dwell.cells_tested());
  }
  EXPECT_LT(plots / cells, 3 * kRate);
  EXPECT_GT(plots / cells, kRate / 3);
  EXPECT_GT(trial.score.detections.rate(), 0.9);
  EXPECT_EQ(trial.score.tracks, 1);
}

TEST(FalseAlarms, TheRateHoldsUnderTrees) { expect_the_set_rate("[clutter.foliage]\nwind_mps = 0.3\n"); }

TEST(FalseAlarms, TheRateHoldsOnEdges) { expect_the_set_rate("patch_db = 15\npatch_m = 40\n"); }

TEST(FalseAlarms, TheRateHoldsAtSea) {
  expect_the_set_rate("[clutter.sea]\nshape = 0.5\nspikes_per_s = 0\n");
}

}  // namespace
}  // namespace sarflow::test
