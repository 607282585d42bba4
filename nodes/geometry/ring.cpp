#include "nodes/geometry/ring.hpp"

#include <algorithm>

namespace sarflow {

Ring::Ring(const Beam& beam, Vec3 up, Vec3 point_m)
    : axis_(beam.axis),
      side_(beam.side),
      up_(up),
      centre_(unit(point_m - beam.origin_m)),
      range_m_(std::max(norm(point_m - beam.origin_m), 1e-3)),
      centre_sine_(dot(centre_, axis_)),
      rise_(dot(centre_, up)) {}

std::optional<Vec3> Ring::sight(double azimuth_offset) const {
  if (azimuth_offset == 0 && rise_ == dot(centre_, up_)) return centre_;
  return sight_closing_at(axis_, centre_sine_ + azimuth_offset);
}

std::optional<Vec3> Ring::sight_closing_at(Vec3 velocity_mps, double closing_mps) const {
  const Vec3 level_mps = reject(velocity_mps, up_);
  if (norm(level_mps) < 1e-9) return std::nullopt;
  const double ahead = (closing_mps - rise_ * dot(velocity_mps, up_)) / norm(level_mps);
  const double abeam_squared = 1 - square(rise_) - square(ahead);
  if (abeam_squared < 0) return std::nullopt;
  const Vec3 forward = unit(level_mps);
  const Vec3 abeam = cross(forward, up_);
  return rise_ * up_ + ahead * forward + std::copysign(std::sqrt(abeam_squared), dot(abeam, side_)) * abeam;
}

Ring Ring::raised(double height_m) const {
  Ring ring = *this;
  ring.rise_ = std::clamp(rise_ + height_m / range_m_, -1.0, 1.0);
  return ring;
}

Vec3 Ring::tangent() const {
  const Vec3 tangent = unit(cross(up_, centre_), axis_);
  return dot(tangent, axis_) < 0 ? -tangent : tangent;
}

}  // namespace sarflow
