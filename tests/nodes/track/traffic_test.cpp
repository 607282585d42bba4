// What a vague bearing, and the traffic nearby, do to a belief.

#include <gtest/gtest.h>

#include "nodes/track/pivot.hpp"
#include "nodes/track/traffic_flow.hpp"

namespace sarflow::tracking {
namespace {

TEST(Pivot, AVagueBearingLeavesTheRangeAndItsRateAsSureAsTheyWere) {
  const Pivot pivot{{.position_m = {-2000, 0, 2000}, .velocity_mps = {0, 90, 0}}, {0, 0, 1}};
  Belief belief{0, {{}, {6, 3, 0}}};
  // 0.05 radians about the array, and 10 m/s across the line of sight.
  const Vector turning = gradient_of({.position = {0, 2000, 0}, .velocity = {87, 6, 0}});
  const Vector crossing = gradient_of({.velocity = {0, 1, 0}});
  add_outer(belief.covariance, square(0.05), turning);
  add_outer(belief.covariance, square(10), crossing);
  const Ranging before = ranging(pivot.array, belief.motion);
  pivot.shift(add(add({}, 0.06, turning), -12, crossing), belief);

  const Ranging after = ranging(pivot.array, belief.motion);
  EXPECT_NEAR(belief.motion.position_m.y, 2000 * std::sin(0.06), 1e-6);
  EXPECT_NEAR(after.range.value, before.range.value, 1e-6);
  EXPECT_NEAR(after.rate.value, before.rate.value, 1e-6);
  EXPECT_NEAR(belief.covariance_of(after.range, after.range), 0, 1e-6);
  EXPECT_NEAR(belief.covariance_of(after.rate, after.rate), 0, 1e-6);
  EXPECT_NEAR(belief.covariance[0][0] + belief.covariance[1][1], square(100), 1e-3);
}

/// The line of sight is eastwards, so the velocity north is the vague one.
Belief vehicle(Vec3 position_m, Vec3 velocity_mps, double north_sigma_mps) {
  Belief belief{0, {position_m, velocity_mps}};
  belief.widen(kPosition, 4);
  belief.widen(kVelocity, 0.01);
  belief.covariance[4][4] = square(north_sigma_mps);
  return belief;
}

TEST(TrafficFlow, LendsItsHeadingOnlyToAVehicleOnItsRoad) {
  const std::array<int, 3> keys{};
  TrafficFlow flow;
  flow.add(keys.data(), vehicle({60, 30, 0}, {24, 12, 0}, 0.4));
  flow.add(&keys[1], vehicle({-50, -18, 0}, {-28, -14, 0}, 0.4));
  const auto weighed = [&](const void* key, Belief belief) {
    flow.weigh(key, {0, 1, 0}, belief);
    return Estimate{belief.motion.velocity_mps.y, std::sqrt(belief.covariance[4][4])};
  };
  const Estimate on_it = weighed(&keys[2], vehicle({}, {26, 17, 0}, 4));
  EXPECT_NEAR(on_it.value, 13, 0.7);
  EXPECT_LT(on_it.sigma, 2);
  EXPECT_GT(on_it.sigma, 0.5);
  // In a field beside it, and crossing it.
  EXPECT_NEAR(weighed(&keys[2], vehicle({0, 80, 0}, {26, 17, 0}, 4)).value, 17, 0.01);
  EXPECT_NEAR(weighed(&keys[2], vehicle({}, {20, -15, 0}, 4)).value, -15, 0.01);

  flow.clear();
  flow.add(&keys[2], vehicle({}, {26, 17, 0}, 2));
  EXPECT_DOUBLE_EQ(weighed(&keys[2], vehicle({}, {26, 17, 0}, 2)).sigma, 2) << "it is no witness for itself";
}

}  // namespace
}  // namespace sarflow::tracking
