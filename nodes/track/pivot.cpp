#include "nodes/track/pivot.hpp"

namespace sarflow::tracking {

Rotation Pivot::between(Vec3 from_m, Vec3 to_m) const {
  const Vec3 from = unit(reject(from_m - array.position_m, up));
  const Vec3 to = unit(reject(to_m - array.position_m, up));
  const auto turned = [&](Vec3 v) {
    return dot(v, up) * up + dot(v, from) * to + dot(v, cross(up, from)) * cross(up, to);
  };
  return {turned({1, 0, 0}), turned({0, 1, 0}), turned({0, 0, 1})};
}

void Pivot::turn(const Rotation& rotation, Belief& belief) const {
  Matrix map{};
  map[kAmplitude][kAmplitude] = 1;
  for (const std::size_t first : {kPosition, kVelocity, kAcceleration}) {
    set_part(map[first], first, {rotation.x.x, rotation.y.x, rotation.z.x});
    set_part(map[first + 1], first, {rotation.x.y, rotation.y.y, rotation.z.y});
    set_part(map[first + 2], first, {rotation.x.z, rotation.y.z, rotation.z.z});
  }
  const Motion was = belief.motion;
  belief.motion = {array.position_m + rotation * (was.position_m - array.position_m),
                   array.velocity_mps + rotation * (was.velocity_mps - array.velocity_mps),
                   rotation * was.acceleration_mps2};
  belief.covariance = mapped(map, belief.covariance);
}

void Pivot::shift(const Vector& step, Belief& belief) const {
  // An arc that keeps this close to its tangent is straight.
  constexpr double kStraightM = 0.01;
  const Vec3 out_m = reject(belief.motion.position_m - array.position_m, up);
  const double squared_m2 = dot(out_m, out_m);
  const Sensitivity bearing{.position = cross(up, out_m) / (squared_m2 + 1e-300)};
  const auto [with_bearing, variance] = belief.spread_of(bearing);
  if (!(variance * std::sqrt(squared_m2) > kStraightM)) return belief.shift(step);

  const auto turning = [this](const Vector& state) {
    Vector change{};
    for (const std::size_t first : {kPosition, kVelocity, kAcceleration})
      set_part(change, first, cross(up, part(state, first)));
    return change;
  };
  Vector relative = belief.mean();
  set_part(relative, kPosition, out_m);
  set_part(relative, kVelocity, belief.motion.velocity_mps - array.velocity_mps);
  const double angle_rad = dot(bearing.position, part(step, kPosition));
  const Vector rest = add(step, -angle_rad, turning(relative));
  // An error in the bearing now turns the rest of the step too.
  const Vector tilt = turning(rest);
  add_outer(belief.covariance, -1 / variance, with_bearing);
  add_outer(belief.covariance, 1 / variance, add(with_bearing, variance, tilt));
  belief.shift(rest);
  turn(between(array.position_m + out_m,
               array.position_m + std::cos(angle_rad) * out_m + std::sin(angle_rad) * cross(up, out_m)),
       belief);
}

}  // namespace sarflow::tracking
