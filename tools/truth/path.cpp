#include "tools/truth/path.hpp"

#include <algorithm>

#include "nodes/geometry/pose.hpp"

namespace sarflow::truth {

Path::Path(const Log& log, const Earth& earth) {
  for (const Fix& fix : log.fixes) {
    const Geodetic place{fix.place.latitude_deg, fix.place.longitude_deg, earth.origin().height_m};
    knots_.push_back(
        {fix.time_ns,
         {earth.to_enu(place), earth.enu_from_ned(place) * fix.velocity_ned_mps.value_or(Vec3{})},
         fix.joined});
  }
  for (std::size_t i = 0; i < knots_.size(); ++i) {
    if (!log.fixes[i].velocity_ned_mps) knots_[i].state.velocity_mps = slope_mps(i);
  }
}

Vec3 Path::slope_mps(std::size_t fix) const {
  // The slope of the parabola through three fixes weighs each chord by the inverse of its duration.
  Vec3 sum_mps;
  double weight = 0;
  for (const std::size_t end : {fix, fix + 1}) {
    if (end == knots_.size() || !knots_[end].joined) continue;
    const double step_s = 1e-9 * static_cast<double>(knots_[end].time_ns - knots_[end - 1].time_ns);
    sum_mps += (knots_[end].state.position_m - knots_[end - 1].state.position_m) / square(step_s);
    weight += 1 / step_s;
  }
  return weight > 0 ? sum_mps / weight : Vec3{};
}

std::optional<Path::State> Path::at(std::int64_t time_ns) const {
  const auto after = std::ranges::lower_bound(knots_, time_ns, {}, &Knot::time_ns);
  if (after == knots_.end()) return std::nullopt;
  if (after->time_ns == time_ns) return after->state;
  if (!after->joined) return std::nullopt;
  const Knot& before = *(after - 1);
  const auto step_ns = static_cast<double>(after->time_ns - before.time_ns);
  const Pose pose = interpolate({before.state.position_m, before.state.velocity_mps},
                                {after->state.position_m, after->state.velocity_mps}, 1e-9 * step_ns,
                                static_cast<double>(time_ns - before.time_ns) / step_ns);
  return State{pose.position_m, pose.velocity_mps};
}

}  // namespace sarflow::truth
