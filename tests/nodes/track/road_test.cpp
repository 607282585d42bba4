#include <gtest/gtest.h>

#include <random>

#include "nodes/track/road_evidence.hpp"
#include "tests/nodes/track/synthetic.hpp"

namespace sarflow::tracking {
namespace {

TEST(RoadMap, FindsEverySegmentThatASearchOfAllDoes) {
  std::mt19937 random(1);
  std::uniform_real_distribution<double> place_m(-1500, 1500);
  std::vector<RoadLine> lines(60);
  for (RoadLine& line : lines)
    line.points_m = {{place_m(random), place_m(random), 0}, {place_m(random), place_m(random), 0}};
  const RoadMap map(lines);
  for (int trial = 0; trial < 200; ++trial) {
    const Vec3 point_m{place_m(random), place_m(random), 0};
    const std::vector<RoadMap::Segment> found = map.near(point_m, 40);
    for (std::uint32_t k = 0; k < lines.size(); ++k) {
      const Vec3 from_m = point_m - lines[k].points_m[0];
      const Vec3 step_m = lines[k].points_m[1] - lines[k].points_m[0];
      const double apart_m =
          norm(from_m - std::clamp(dot(from_m, step_m) / dot(step_m, step_m), 0.0, 1.0) * step_m);
      EXPECT_TRUE(apart_m > 40 || std::ranges::count(found, k, &RoadMap::Segment::line) == 1);
    }
  }
}

TEST(RoadMap, ACirclesCurvatureIsOneOverItsRadius) {
  RoadLine circle;
  for (int k = 0; k < 100; ++k)
    circle.points_m.push_back({100 * std::cos(0.05 * k), 100 * std::sin(0.05 * k), 0});
  const RoadMap::Course course = RoadMap({circle}).course({0, 20}, 0);
  EXPECT_NEAR(course.left_per_m, 0.01, 5e-4);
  EXPECT_NEAR(course.tangent.x, -std::sin(1.0), 1e-3);
}

TEST(RoadEvidence, AtAJunctionBothBranchesStayOpenUntilTheDataChoose) {
  const RoadEvidence evidence(std::make_shared<const RoadMap>(std::vector<RoadLine>{
      {1, "left", {{0, 0, 0}, {300, 60, 0}}}, {2, "right", {{0, 0, 0}, {300, -60, 0}}}}));
  const auto weigh = [&](Motion motion) {
    Belief belief{0, motion};
    belief.widen(kPosition, 25);
    belief.widen(kVelocity, 9);
    return evidence.weigh(belief);
  };
  const RoadEvidence::Verdict open = weigh({{20, 0, 0}, {20, 0, 0}});
  EXPECT_NEAR(open.road->probability, 0.5, 0.02);
  EXPECT_NEAR(open.belief.motion.velocity_mps.y, 0, 1e-9);
  EXPECT_GT(open.belief.covariance[4][4], 9);

  const RoadEvidence::Verdict chosen = weigh({{150, -28, 0}, {20, -2, 0}});
  EXPECT_EQ(chosen.road->name, "right");
  EXPECT_GT(chosen.road->probability, 0.95);
  EXPECT_NEAR(chosen.belief.motion.velocity_mps.y, -4, 0.4);

  // Across a road is not on it.
  EXPECT_LT(weigh({{150, -30, 0}, {0, 20, 0}}).odds, 0.01);
}

TEST(RoadEvidence, ARoadsOwnTrafficTellsWhichOfTwoAVehicleIsOn) {
  RoadEvidence evidence(std::make_shared<const RoadMap>(std::vector<RoadLine>{
      {1, "motorway", {{-300, 40, 0}, {300, 40, 0}}}, {2, "lane", {{-300, -40, 0}, {300, -40, 0}}}}));
  const auto weigh = [&](double north_m, double speed_mps, double variance) {
    Belief belief{0, {{0, north_m, 0}, {speed_mps, 0, 0}}};
    belief.widen(kPosition, variance);
    belief.widen(kVelocity, 1);
    return evidence.weigh(belief);
  };
  EXPECT_NEAR(weigh(0, 9, 3600).road->probability, 0.5, 0.03);
  for (const double speed_mps : {24, 33, 30, 26, 35, 28}) evidence.learn(weigh(40, speed_mps, 4));
  EXPECT_EQ(weigh(0, 9, 3600).road->name, "lane");
  EXPECT_GT(weigh(0, 9, 3600).road->probability, 0.8);
  EXPECT_EQ(weigh(0, 30, 3600).road->name, "motorway");
  EXPECT_GT(weigh(40, 3, 4).road->probability, 0.9) << "a queue is still on its road";
}

TEST(RoadEvidence, SettlesAFoldSoonerThanCoarseRangesDo) {
  Scene scene = side_looking();
  scene.chain.radar.bandwidth_hz = 3e6;
  scene.movers = {{straight({}, {8, 8, 0})}};
  const auto dwells_tracked = [&] {
    std::size_t count = 0;
    for (unsigned seed = 1; seed <= 10; ++seed) {
      for (const auto& [id, states] : run(scene, seed)) {
        EXPECT_LT(norm(miss(scene, 0, states.back()).velocity_mps), 8);
        count += states.size();
      }
    }
    return count;
  };
  const std::size_t bare = dwells_tracked();
  scene.track.roads =
      std::make_shared<const RoadMap>(std::vector<RoadLine>{{1, "", {{-300, -300, 0}, {300, 300, 0}}}});
  EXPECT_GE(dwells_tracked(), bare + 10);
}

}  // namespace
}  // namespace sarflow::tracking
