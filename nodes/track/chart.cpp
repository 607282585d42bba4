#include "nodes/track/chart.hpp"

namespace sarflow::tracking {

Vector Path::gradient(const Sensitivity& s) const {
  Vector row{};
  for (std::size_t i = 0; i < position_slopes.size(); ++i) {
    row[i] = dot(s.position, position_slopes[i]) + dot(s.velocity, velocity_slopes[i]);
  }
  set_part(row, kAcceleration, s.acceleration);
  return row;
}

Matrix Path::slopes() const {
  Matrix m{};
  for (std::size_t i = 0; i < position_slopes.size(); ++i) {
    set_part(m[i], kPosition, position_slopes[i]);
    set_part(m[i], kVelocity, velocity_slopes[i]);
  }
  for (std::size_t i = kAmplitude; i < kUnknowns; ++i) m[i][i] = 1;
  return m;
}

Chart::Chart(const View& view, const Motion& start, const std::optional<Ground>& ground)
    : time_s_(view.time_s),
      origin_m_(view.array.position_m),
      origin_mps_(view.array.velocity_mps),
      axes_(view.axes(start.position_m)) {
  if (ground) {
    drop_ = ground->drop;
    origin_m_ = ground->point_m + reject(origin_m_ - ground->point_m, ground->normal);
    origin_mps_ = reject(origin_mps_, ground->normal);
    axes_[0] = unit(reject(start.position_m - origin_m_, ground->normal), view.beam.side);
    axes_[1] = cross(ground->normal, axes_[0]);
  }
  const Vec3 relative_mps = start.velocity_mps - origin_mps_;
  start_[kDistance] = dot(start.position_m - origin_m_, axes_[0]);
  start_[kOpening] = dot(relative_mps, axes_[0]);
  start_[kCrossing] = dot(relative_mps, axes_[1]);
  if (!ground) {
    start_[kBank] = std::atan2(dot(relative_mps, axes_[2]), start_[kCrossing]);
    start_[kCrossing] = norm(reject(relative_mps, axes_[0]));
  }
  set_part(start_, kAcceleration, start.acceleration_mps2);
}

Path Chart::path(const Vector& x) const {
  const double distance = x[kDistance];
  const double opening = x[kOpening];
  const double crossing = x[kCrossing];
  const Vec3 level = std::cos(x[kAzimuth]) * axes_[0] + std::sin(x[kAzimuth]) * axes_[1];
  const Vec3 side = std::cos(x[kAzimuth]) * axes_[1] - std::sin(x[kAzimuth]) * axes_[0];
  const Vec3 acceleration = part(x, kAcceleration);
  if (drop_) {
    return {x,
            {origin_m_ + distance * level + x[kElevation] * *drop_,
             origin_mps_ + opening * level + crossing * side + x[kBank] * *drop_, acceleration},
            {level, Vec3{}, Vec3{}, distance * side, *drop_, Vec3{}},
            {Vec3{}, level, side, opening * side - crossing * level, Vec3{}, *drop_}};
  }
  const double rise = std::sin(x[kElevation]);
  const double run = std::cos(x[kElevation]);
  const double lift = std::sin(x[kBank]);
  const double sweep = std::cos(x[kBank]);
  const Vec3 sight = run * level + rise * axes_[2];
  const Vec3 normal = run * axes_[2] - rise * level;
  const Vec3 across = sweep * side + lift * normal;
  return {x,
          {origin_m_ + distance * sight, origin_mps_ + opening * sight + crossing * across, acceleration},
          {sight, Vec3{}, Vec3{}, distance * run * side, distance * normal, Vec3{}},
          {Vec3{}, sight, across, (opening * run - crossing * lift * rise) * side - crossing * sweep * level,
           opening * normal - crossing * lift * sight, crossing * (sweep * normal - lift * side)}};
}

}  // namespace sarflow::tracking
