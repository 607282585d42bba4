#include "tools/score/picture.hpp"

#include <gtest/gtest.h>

#include <numeric>
#include <random>

namespace sarflow::score {
namespace {

/// From 5 km to the west, with gates of 25 m and 7 m/s.
Frame frame_at(double time_s, std::vector<ShownTrack> tracks) {
  return {.time_ns = std::llround(1e9 * (100 + time_s)),
          .platform = {{-4000, 0, 3000}, {0, 100, 0}},
          .scales = {3, 0.1, 15, 0.1, 0.05, 28},
          .near_range_m = 4700,
          .far_range_m = 5300,
          .tracks = std::move(tracks)};
}

ShownTrack track(std::uint64_t id, Vec3 at_m, Vec3 velocity_mps = {5, 0, 0}) {
  return {id, {at_m, velocity_mps}, {1, 0, 1}, {1, 0, 1}};
}

const std::vector<TrueTarget> kTwoCars{{1, {{0, 0, 0}, {5, 0, 0}}, true, 4},
                                       {2, {{100, 0, 0}, {5, 0, 0}}, true, 4}};

TEST(Picture, CountsWhatADisplayWouldShow) {
  Picture picture;
  picture.add(frame_at(0, {}), kTwoCars);
  EXPECT_EQ(picture.settled.due, 0);
  // A second track of the first target, and none of the second.
  picture.add(frame_at(1, {track(1, {1, 0, 0}), track(2, {5, 0, 0})}), kTwoCars);
  // The first has a new id, and lies outside its ellipse.
  picture.add(frame_at(2, {track(3, {3, 0, 0}), track(4, {100, 0, 0})}), kTwoCars);
  EXPECT_DOUBLE_EQ(picture.all.tracked_share(), 0.5);
  EXPECT_DOUBLE_EQ(picture.settled.tracked_share(), 0.75);
  EXPECT_DOUBLE_EQ(picture.surplus(), 0.25);
  EXPECT_EQ(picture.tracks_that_were(Standing::kSplit), 1);
  EXPECT_EQ(picture.id_changes(), 1);
  EXPECT_EQ(picture.of_targets.at(2).fate(), Fate::kPartlyLost);
  EXPECT_DOUBLE_EQ(picture.all.held.position_rms_m(), std::sqrt(10 / 3.0));
  EXPECT_DOUBLE_EQ(picture.all.held.position_coverage(), 2 / 3.0);
  EXPECT_DOUBLE_EQ(picture.all.held.velocity_coverage(), 1);
}

TEST(Picture, AWrongLobeOrFoldLosesTheTargetAndStaysInTheErrorsOfEveryTrack) {
  // The first has its target's range and range rate, 150 m along the track. The second is a fold too fast.
  const std::vector<ShownTrack> tracks{track(1, {-2.8, 150, 0}, {8.75, 0, 0}),
                                       track(2, {100, 0, 0}, {23.6, 0, 0}), track(3, {-200, 0, 0})};
  for (const bool partial : {false, true}) {
    Picture picture;
    picture.partial = partial;
    for (const double time_s : {0, 1, 2}) picture.add(frame_at(time_s, tracks), kTwoCars);
    EXPECT_EQ(picture.targets_with(Fate::kLost), 2);
    EXPECT_EQ(picture.tracks_that_were(Standing::kMisplaced), 2);
    EXPECT_EQ(picture.tracks_that_were(Standing::kFalse), partial ? 0 : 1);
    EXPECT_EQ(picture.all.held.count, 0);
    EXPECT_NEAR(picture.every_track.position_rms_m(), 150 / std::sqrt(2), 0.1);
  }
}

TEST(Picture, TheGateGrowsWithTheRadar) {
  Frame frame = frame_at(0, {track(1, {0, 40, 0})});
  EXPECT_NE(match_tracks(frame, kTwoCars)[0].standing, Standing::kRight);
  frame.scales.beamwidth_rad *= 2;
  EXPECT_EQ(match_tracks(frame, kTwoCars)[0].standing, Standing::kRight);
}

TEST(Picture, ATargetIsOwedATrackFromItsFirstMoveUntilItLeavesTheBeam) {
  Picture picture;
  double time_s = 0;
  for (const auto& [speed_mps, in_beam] : {std::pair{0.0, true}, {5, true}, {0, true}, {5, false}, {0, true}})
    picture.add(frame_at(time_s++, {}), std::vector<TrueTarget>{{1, {{}, {speed_mps, 0, 0}}, in_beam}});
  EXPECT_EQ(picture.all.due, 2);
}

TEST(Gospa, IsTheLeastOverAllAssignments) {
  std::mt19937 random(1);
  std::uniform_real_distribution<double> uniform(0, 40);
  constexpr double kCutOffM = 15;
  for (int trial = 0; trial < 200; ++trial) {
    std::vector<Vec3> targets_m(random() % 6);
    std::vector<Vec3> tracks_m(random() % 6);
    for (std::vector<Vec3>* points_m : {&targets_m, &tracks_m}) {
      for (Vec3& point_m : *points_m) point_m = {uniform(random), uniform(random), 0};
    }
    // The definition: each of the fewer is paired, at a cost cut off at c, and each of the rest costs c^2
    // / 2.
    const auto& fewer = targets_m.size() < tracks_m.size() ? targets_m : tracks_m;
    const auto& more = targets_m.size() < tracks_m.size() ? tracks_m : targets_m;
    std::vector<std::size_t> order(more.size());
    std::iota(order.begin(), order.end(), 0);
    double least_m2 = HUGE_VAL;
    do {
      double sum_m2 = 0.5 * square(kCutOffM) * static_cast<double>(more.size() - fewer.size());
      for (std::size_t i = 0; i < fewer.size(); ++i)
        sum_m2 += square(std::min(norm(fewer[i] - more[order[i]]), kCutOffM));
      least_m2 = std::min(least_m2, sum_m2);
    } while (std::ranges::next_permutation(order).found);
    Gospa gospa;
    gospa.add(targets_m, tracks_m, kCutOffM);
    ASSERT_NEAR(gospa.total_m2(), least_m2, 1e-9);
    ASSERT_NEAR(gospa.missed_m2 - gospa.false_m2,
                0.5 * square(kCutOffM) * (1.0 * targets_m.size() - tracks_m.size()), 1e-9);
  }
}

}  // namespace
}  // namespace sarflow::score
