#include "nodes/nav/repeat_filter.hpp"

namespace sarflow {
namespace {

// A unit at rest states less than this.
constexpr double kMovingMps = 1;
// With no velocities only the last step tells the speed, and from this one nothing stops between two fixes.
constexpr double kCannotStopMps = 10;
// But that step may have been the jump of a unit at rest, so the repeats are believed after this long.
constexpr double kLongestDoubtS = 1.2;

bool same(Vec3 a, Vec3 b) { return norm(a - b) == 0; }

}  // namespace

std::optional<NavFix> RepeatFilter::filter(NavFix fix) {
  const double step_s = stated_ ? seconds_between(stated_->time_ns, fix.time_ns) : 0;
  const Pose before = stated_ ? stated_->pose : fix.pose;
  const double stated_mps = norm(fix.pose.velocity_mps);
  const bool moves =
      stated_mps > 0 ? stated_mps > kMovingMps : speed_mps_ > kCannotStopMps && step_s < kLongestDoubtS;
  if (step_s <= 0 || !moves || !same(fix.pose.position_m, before.position_m)) {
    speed_mps_ =
        stated_mps > 0 || step_s <= 0 ? stated_mps : norm(fix.pose.position_m - before.position_m) / step_s;
    stated_ = fix;
    reckoned_m_ = fix.pose.position_m;
    fresh_ns_ = fix.time_ns;
    stale_s_ = 0;
    return fix;
  }
  stale_s_ = seconds_between(fresh_ns_, fix.time_ns);
  const Rotation& body = fix.pose.enu_from_body;
  if (stated_mps == 0 || (same(fix.pose.velocity_mps, before.velocity_mps) &&
                          same(body.x, before.enu_from_body.x) && same(body.y, before.enu_from_body.y)))
    return std::nullopt;
  stated_ = fix;
  fix.pose.position_m = reckoned_m_ += 0.5 * step_s * (before.velocity_mps + fix.pose.velocity_mps);
  return fix;
}

}  // namespace sarflow
