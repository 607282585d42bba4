#include "tools/import/nav/flight.hpp"

#include <algorithm>

namespace sarflow::importer {
namespace {

constexpr Vec3 kUp{0, 0, 1};

double seconds(std::int64_t from_ns, std::int64_t to_ns) {
  return 1e-9 * static_cast<double>(to_ns - from_ns);
}

}  // namespace

Rotation wings_level(Vec3 forward, Vec3 up) {
  const Vec3 nose = unit(forward, unit(reject({0, 1, 0}, up)));
  const Vec3 right = unit(cross(nose, up), unit(cross(nose, {0, 1, 0})));
  return {nose, right, cross(nose, right)};
}

Pose pose_on(const StraightPath& path, double time_s) {
  return {path.start_enu_m + time_s * path.velocity_enu_mps, path.velocity_enu_mps,
          wings_level(path.velocity_enu_mps, kUp) * ned_from_body({.yaw_deg = path.crab_deg})};
}

Pose pose_on(const CircularPath& path, double time_s) {
  const double speed_mps = path.turn == Turn::kClockwise ? path.speed_mps : -path.speed_mps;
  const double bearing_rad = radians(path.start_bearing_deg) + time_s * speed_mps / path.radius_m;
  const Vec3 outward{std::sin(bearing_rad), std::cos(bearing_rad), 0};
  const Vec3 velocity_mps = speed_mps * cross(outward, kUp);
  return {path.centre_enu_m + path.radius_m * outward, velocity_mps, wings_level(velocity_mps, kUp)};
}

Pose pose_at(std::span<const Fix> fixes, std::int64_t time_ns) {
  const auto after = std::ranges::lower_bound(fixes, time_ns, {}, &Fix::time_ns);
  if (after == fixes.begin() || after == fixes.end()) {
    Fix end = after == fixes.end() ? fixes.back() : fixes.front();
    end.pose.position_m += seconds(end.time_ns, time_ns) * end.pose.velocity_mps;
    return end.pose;
  }
  const Fix& before = after[-1];
  const double interval_s = seconds(before.time_ns, after->time_ns);
  return interpolate(before.pose, after->pose, interval_s, seconds(before.time_ns, time_ns) / interval_s);
}

void derive_velocities(std::span<Fix> fixes) {
  const auto interval_s = [&](std::size_t a, std::size_t b) {
    return seconds(fixes[a].time_ns, fixes[b].time_ns);
  };
  const auto chord_mps = [&](std::size_t a) {
    return (fixes[a + 1].pose.position_m - fixes[a].pose.position_m) / interval_s(a, a + 1);
  };
  for (std::size_t i = 0; i < fixes.size(); ++i) {
    if (fixes.size() == 2) {
      fixes[i].pose.velocity_mps = chord_mps(0);
      continue;
    }
    const std::size_t a = std::clamp<std::size_t>(i, 1, fixes.size() - 2) - 1;
    const Vec3 bend_mps2 = (chord_mps(a + 1) - chord_mps(a)) / interval_s(a, a + 2);
    fixes[i].pose.velocity_mps = chord_mps(a) + (interval_s(a, i) + interval_s(a + 1, i)) * bend_mps2;
  }
}

}  // namespace sarflow::importer
