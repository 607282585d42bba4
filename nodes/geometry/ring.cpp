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

Ring::Heading::Heading(Vec3 vector, Vec3 up, Vec3 side) : rise(dot(vector, up)) {
  const Vec3 level = reject(vector, up);
  const double length = norm(level);
  per_level = length < 1e-9 ? 0 : 1 / length;
  forward = per_level * level;
  abeam = cross(forward, up);
  if (dot(abeam, side) < 0) abeam = -abeam;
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
