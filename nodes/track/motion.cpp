#include "nodes/track/motion.hpp"

#include <algorithm>

namespace sarflow::tracking {
namespace {

// Over this distance, ground with the curvature of a hilltop leaves its plane by millimetres.
constexpr double kGroundReachM = 3;

constexpr std::array<std::size_t, 3> kMotionParts{kPosition, kVelocity, kAcceleration};

// Passes a covariance through a linear map. `apply` does to the rows of a matrix what the map does to a
// state.
template <typename Apply>
void map_covariance(Matrix& covariance, const Apply& apply) {
  apply(covariance);
  covariance = transposed(covariance);
  apply(covariance);
}

}  // namespace

Motion Ground::hold(const Motion& motion) const {
  return {motion.position_m - dot(motion.position_m - point_m, normal) * drop,
          motion.velocity_mps - dot(motion.velocity_mps, normal) * drop,
          motion.acceleration_mps2 - dot(motion.acceleration_mps2, normal) * drop};
}

Sensitivity Ground::release(const Sensitivity& held) const {
  const auto pass = [this](Vec3 gradient) { return gradient - dot(gradient, drop) * normal; };
  return {held.value, pass(held.position), pass(held.velocity), pass(held.acceleration)};
}

bool Ground::covers(Vec3 point_enu_m) const {
  const Vec3 offset_m = point_enu_m - point_m;
  const Vec3 along_m = offset_m - dot(offset_m, normal) * drop;
  return dot(along_m, along_m) < square(kGroundReachM);
}

Ground ground_under(const Earth& earth, Vec3 point_enu_m) {
  const Vec3 up = earth.up(point_enu_m);
  const Vec3 point_m = point_enu_m - earth.height_above_ground_m(point_enu_m) * up;
  const Vec3 normal = earth.ground_normal(point_m);
  return {point_m, normal, up / dot(up, normal)};
}

void Belief::advance(double to_s) {
  const double t = to_s - time_s;
  if (t == 0) return;
  time_s = to_s;
  motion = motion.after(t);
  map_covariance(covariance, [t](Matrix& rows) {
    for (std::size_t axis = 0; axis < 3; ++axis) {
      accumulate(rows[kPosition + axis], t, rows[kVelocity + axis]);
      accumulate(rows[kPosition + axis], 0.5 * t * t, rows[kAcceleration + axis]);
      accumulate(rows[kVelocity + axis], t, rows[kAcceleration + axis]);
    }
  });
}

void Belief::widen(std::size_t first, const Symmetric3& s) {
  std::size_t row = first;
  for (const Vec3 added : {Vec3{s.xx, s.xy, s.xz}, Vec3{s.xy, s.yy, s.yz}, Vec3{s.xz, s.yz, s.zz}}) {
    set_part(covariance[row], first, part(covariance[row], first) + added);
    ++row;
  }
}

void Belief::reset_acceleration() {
  motion.acceleration_mps2 = {};
  for (std::size_t i = kAcceleration; i < kUnknowns; ++i) {
    for (std::size_t k = 0; k < kUnknowns; ++k) covariance[i][k] = covariance[k][i] = 0;
  }
}

void Belief::halt(double variance) {
  motion.velocity_mps = {};
  for (std::size_t i = kVelocity; i < kVelocity + 3; ++i) {
    for (std::size_t k = 0; k < kUnknowns; ++k) covariance[i][k] = covariance[k][i] = 0;
  }
  widen(kVelocity, variance);
  reset_acceleration();
}

void Belief::fade_acceleration(double share) {
  motion.acceleration_mps2 = share * motion.acceleration_mps2;
  for (std::size_t i = kAcceleration; i < kUnknowns; ++i) {
    for (std::size_t k = 0; k < kUnknowns; ++k) {
      covariance[i][k] *= share;
      covariance[k][i] *= share;
    }
  }
}

void Belief::shift(const Vector& step) {
  motion.position_m += part(step, kPosition);
  motion.velocity_mps += part(step, kVelocity);
  motion.acceleration_mps2 += part(step, kAcceleration);
}

Vector Belief::mean() const {
  return gradient_of({0, motion.position_m, motion.velocity_mps, motion.acceleration_mps2});
}

void Belief::admit(double share, const Belief& other) {
  const Vector apart = add(other.mean(), -1, mean());
  for (std::size_t i = 0; i < kUnknowns; ++i) {
    Vector row = other.covariance[i];
    accumulate(row, apart[i], apart);
    accumulate(covariance[i], share, row);
  }
}

void Belief::hold_on(const Ground& ground) {
  motion = ground.hold(motion);
  map_covariance(covariance, [&ground](Matrix& rows) {
    const std::array normal{ground.normal.x, ground.normal.y, ground.normal.z};
    const std::array drop{ground.drop.x, ground.drop.y, ground.drop.z};
    for (const std::size_t first : kMotionParts) {
      Vector height{};
      for (std::size_t axis = 0; axis < 3; ++axis) accumulate(height, normal[axis], rows[first + axis]);
      for (std::size_t axis = 0; axis < 3; ++axis) accumulate(rows[first + axis], -drop[axis], height);
    }
  });
}

void Belief::condition(const Spread& quantity, double residual, double variance) {
  const double total = quantity.variance + variance;
  shift(add({}, residual / total, quantity.shared));
  add_outer(covariance, -1 / total, quantity.shared);
}

// Most quantities depend on one or two parts of the motion.
Spread Belief::spread_of(const Sensitivity& quantity) const {
  Vector shared{};
  const auto take = [&](std::size_t first, Vec3 gradient) {
    if (dot(gradient, gradient) == 0) return;
#pragma GCC unroll 10
    for (std::size_t i = 0; i < kUnknowns; ++i) {
      shared[i] += gradient.x * covariance[first][i] + gradient.y * covariance[first + 1][i] +
                   gradient.z * covariance[first + 2][i];
    }
  };
  take(kPosition, quantity.position);
  take(kVelocity, quantity.velocity);
  take(kAcceleration, quantity.acceleration);
  return {shared, change_of(quantity, shared)};
}

Belief mixture_of(const Belief& first, const Belief& second, double share) {
  Belief mixture{first.time_s};
  mixture.shift(add(add({}, 1 - share, first.mean()), share, second.mean()));
  mixture.admit(1 - share, first);
  mixture.admit(share, second);
  return mixture;
}

}  // namespace sarflow::tracking
