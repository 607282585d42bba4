#include "nodes/geometry/ring.hpp"

#include <algorithm>

namespace sarflow {

Ring::Ring(const Beam& beam, Vec3 up, Vec3 point_m)
    : axis_(beam.axis),
      side_(beam.side),
      up_(up),
      along_axis_(axis_, up, side_),
      centre_(unit(point_m - beam.origin_m)),
      range_m_(std::max(norm(point_m - beam.origin_m), 1e-3)),
      centre_sine_(dot(centre_, axis_)),
      rise_(dot(centre_, up)) {}

std::optional<Vec3> Ring::sight(double azimuth_offset) const {
  if (azimuth_offset == 0 && rise_ == dot(centre_, up_)) return centre_;
  return sight_along(along_axis_, centre_sine_ + azimuth_offset);
}

std::optional<Vec3> Ring::sight_closing_at(Vec3 velocity_mps, double closing_mps) const {
  return sight_along({velocity_mps, up_, side_}, closing_mps);
}

Ring::Heading::Heading(Vec3 vector, Vec3 up, Vec3 side)
    : rise(dot(vector, up)),
      level(norm(reject(vector, up))),
      forward(unit(reject(vector, up))),
      abeam(cross(forward, up)) {
  if (dot(abeam, side) < 0) abeam = -abeam;
}

std::optional<Vec3> Ring::sight_along(const Heading& heading, double component) const {
  if (heading.level < 1e-9) return std::nullopt;
  const double ahead = (component - rise_ * heading.rise) / heading.level;
  const double abeam_squared = 1 - square(rise_) - square(ahead);
  if (abeam_squared < 0) return std::nullopt;
  return rise_ * up_ + ahead * heading.forward + std::sqrt(abeam_squared) * heading.abeam;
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
