#include <gtest/gtest.h>

#include <complex>
#include <random>

#include "pipeline/messages/convert.hpp"
#include "sarflow/v1/dwell.pb.h"
#include "sarflow/v1/image.pb.h"
#include "sarflow/v1/track.pb.h"
#include "sarflow/v1/truth.pb.h"
#include "tests/support/support.hpp"
#include "tools/score/peaks.hpp"
#include "tools/score/report.hpp"

namespace sarflow::score {
namespace {

constexpr RadarSettings kRadar{.carrier_hz = 10e9, .prf_hz = 1000, .bandwidth_hz = 50e6};
constexpr Motion kPlatform{{-4000, 0, 3000}, {0, 100, 0}};

/// Target 1 accelerates. Target 2 shares its range at first, and target 3 is outside the beam.
Motion true_motion(int id, double time_s) {
  const Vec3 velocity_mps = id == 2 ? Vec3{-4, 0, 0} : Vec3{10, 5, 0};
  const Vec3 gain_mps = Vec3{id == 1 ? time_s : 0, 0, 0};
  return {Vec3{id == 3 ? 200.0 : 0, 0, 0} + time_s * (velocity_mps + 0.5 * gain_mps),
          velocity_mps + gain_mps};
}

Scorer scorer_with_truth() {
  Scorer scorer(Config{.chain = {.radar = kRadar, .antenna = {.beamwidth_deg = 3}}});
  for (int second = 0; second <= 2; ++second) {
    v1::Truth truth;
    truth.set_time_ns(std::llround(1e9 * second));
    for (int id = 1; id <= 3; ++id) {
      v1::TrueTarget& target = *truth.add_targets();
      target.set_id(id);
      assign(target.mutable_position_enu_m(), true_motion(id, second).position_m);
      assign(target.mutable_velocity_enu_mps(), true_motion(id, second).velocity_mps);
      target.set_in_beam(id != 3);
    }
    scorer.add(truth);
  }
  return scorer;
}

v1::Dwell empty_dwell(double time_s) {
  v1::Dwell dwell;
  dwell.set_time_ns(std::llround(1e9 * time_s));
  dwell.set_pulses(128);
  dwell.set_cells_tested(1000);
  assign(dwell.mutable_platform()->mutable_position_enu_m(), kPlatform.position_m);
  assign(dwell.mutable_platform()->mutable_velocity_enu_mps(), kPlatform.velocity_mps);
  return dwell;
}

v1::Detection& add_exact(v1::Dwell& dwell, int id) {
  const Motion truth = true_motion(id, 1e-9 * dwell.time_ns());
  const Vec3 sight_m = truth.position_m - kPlatform.position_m;
  v1::Detection& detection = *dwell.add_detections();
  detection.set_range_m(norm(sight_m));
  detection.set_range_rate_mps(dot(truth.velocity_mps - kPlatform.velocity_mps, unit(sight_m)));
  detection.set_radial_velocity_mps(dot(truth.velocity_mps, unit(sight_m)));
  assign(detection.mutable_position_enu_m(), truth.position_m);
  return detection;
}

TEST(Scorer, CountsHitsMissesFoldsAndFalseAlarms) {
  Scorer scorer = scorer_with_truth();
  v1::Dwell first = empty_dwell(0);
  add_exact(first, 2);
  add_exact(first, 1);
  add_exact(first, 1);  // a repeat
  add_exact(first, 3);
  scorer.add(first);
  v1::Dwell second = empty_dwell(1.4);
  v1::Detection& folded = add_exact(second, 1);
  folded.set_range_rate_mps(folded.range_rate_mps() - kRadar.fold_mps());
  add_exact(second, 2).set_range_m(9000);
  scorer.add(second);

  const Score score = scorer.result();
  const Detections& found = score.detections;
  EXPECT_EQ(std::tuple(found.chances, found.hits, found.matched), std::tuple(4, 3, 4));
  EXPECT_EQ(std::tuple(found.unmatched, found.wrong_folds, found.cells_tested), std::tuple(2, 1, 2000));
  EXPECT_EQ(score.targets.at(2).detections.hits, 1);
  EXPECT_LT(found.radial_velocity_mps.quantile(1), 1e-9);
  EXPECT_TRUE(test::contains(report(score), "75.0%: 3 of 4 chances in 2 dwells")) << report(score);
}

TEST(Scorer, TellsHonestSigmasFromBoastfulOnes) {
  Scorer scorer = scorer_with_truth();
  std::mt19937 random(3);
  std::normal_distribution<double> normal;
  for (int i = 0; i < 2000; ++i) {
    v1::Dwell dwell = empty_dwell(1e-3 * i);
    v1::Detection& detection = add_exact(dwell, 1);
    detection.set_radial_velocity_mps(detection.radial_velocity_mps() + 0.2 * normal(random));
    detection.set_radial_velocity_sigma_mps(0.2);
    detection.mutable_position_enu_m()->set_y(detection.position_enu_m().y() + 30 * normal(random));
    detection.set_cross_range_sigma_m(10);
    scorer.add(dwell);
  }
  const Detections score = scorer.result().detections;
  EXPECT_NEAR(score.radial_velocity_mps.sigma_ratio(), 1, 0.1);
  EXPECT_GT(score.radial_velocity_mps.share_within_sigmas(3), 0.99);
  EXPECT_NEAR(score.cross_range_m.sigma_ratio(), 3, 0.3);
  EXPECT_NEAR(score.cross_range_m.quantile(0.9), 1.645 * 30, 4);
  EXPECT_LT(score.range_m.quantile(1), 1e-6);  // so the truth is interpolated exactly
}

TEST(Scorer, TheChanceLevelIsWhatSilentTargetsScore) {
  Scorer scorer = scorer_with_truth();
  std::mt19937 random(3);
  std::uniform_real_distribution<double> uniform;
  for (int i = 0; i < 2000; ++i) {
    v1::Dwell dwell = empty_dwell(1e-3 * i);
    dwell.mutable_footprint()->set_near_range_m(4700);
    dwell.mutable_footprint()->set_far_range_m(5300);
    for (int k = 0; k < 150; ++k) {
      v1::Detection& noise = *dwell.add_detections();
      noise.set_range_m(4700 + 600 * uniform(random));
      noise.set_range_rate_mps(kRadar.fold_mps() * uniform(random));
    }
    scorer.add(dwell);
  }
  const Detections found = scorer.result().detections;
  EXPECT_GT(found.rate(), 0.1);
  EXPECT_NEAR(found.chance_rate(), found.rate(), 0.02);
  EXPECT_NEAR(found.false_alarm_rate(), 0.15, 3e-4);
}

v1::Track track_at(std::uint64_t id, double time_s, Vec3 off_m) {
  v1::Track track;
  track.set_id(id);
  track.set_time_ns(std::llround(1e9 * time_s));
  assign(track.mutable_position_enu_m(), true_motion(1, time_s).position_m + off_m);
  assign(track.mutable_velocity_enu_mps(), true_motion(1, time_s).velocity_mps);
  return track;
}

TEST(Scorer, JudgesATrackAtItsLastDetection) {
  Scorer scorer = scorer_with_truth();
  for (const double time_s : {1, 2}) scorer.add(empty_dwell(time_s));
  scorer.add(track_at(8, 1, {900, 0, 0}));
  scorer.add(track_at(7, 1, {3, 4, 0}));
  v1::Track coasting = track_at(7, 2, {6, 8, 0});
  coasting.set_coasting(true);
  scorer.add(coasting);

  const Score score = scorer.result();
  EXPECT_EQ(std::tuple(score.tracks, score.picture.tracks_that_were(Standing::kFalse)), std::tuple(2, 1));
  const Comparison last = score.targets.at(1).last.value_or(Comparison{});
  EXPECT_EQ(last.track.id, 7);
  EXPECT_NEAR(norm(last.error_m()), 5, 1e-9);
}

TEST(Scorer, ShowsATrackUntilItIsClosedAndNamesTheTimeWithNoDwell) {
  Scorer scorer = scorer_with_truth();
  for (const double time_s : {0.0, 0.1, 0.2, 0.3, 2.0}) scorer.add(empty_dwell(time_s));
  scorer.add(track_at(1, 0, {900, 0, 0}));
  v1::Track track = track_at(2, 0.1, {});
  scorer.add(track);
  track.set_closed(true);
  scorer.add(track);

  const Score score = scorer.result();
  EXPECT_EQ(score.picture.of_tracks.at(1).shown(), 5);
  EXPECT_EQ(score.picture.of_tracks.at(2).shown(), 1);
  EXPECT_TRUE(test::contains(verdict(score), "1 false track; 1.6 s of 2.0 s with no dwell"))
      << verdict(score);
}

TEST(Peaks, AreFoundBetweenCellsAndPairedWithPoints) {
  const std::vector<Vec3> points_m{{3.3, 8.6, 12.5}, {9.8, 20.4, 6.9}};
  v1::Image image;
  for (const Vec3 step_m : {Vec3{1, 0, 0}, Vec3{0, 2, 0}, Vec3{0, 0, 3}})
    assign(image.add_step_enu_m(), step_m);
  for (const int size : {14, 15, 8}) image.add_shape(size);
  for (int i = 0; i < 14 * 15 * 8; ++i) {
    const std::array cell{i / 120, i / 8 % 15, i % 8};
    const auto blob = [&](Vec3 p) {
      return std::exp(-square(cell[0] - p.x) - square(cell[1] - p.y / 2) - square(cell[2] - p.z / 3));
    };
    const std::complex<float> sample(0, static_cast<float>(0.1 * blob(points_m[0]) + blob(points_m[1])));
    image.mutable_samples()->append(reinterpret_cast<const char*>(&sample), sizeof sample);
  }
  const std::vector<FoundPoint> found = find_points(image, points_m);
  for (const FoundPoint& point : found) EXPECT_LT(norm(point.found_m.value_or(Vec3{}) - point.true_m), 1e-3);
  EXPECT_NEAR(found.at(0).level_db, -20, 2);
  image.set_shape(0, 15);
  EXPECT_THROW((void)find_points(image, points_m), std::exception);
}

}  // namespace
}  // namespace sarflow::score
