#pragma once

// A target's motion, what a radar sees of it, and how sure we are of it.

#include "nodes/geometry/earth.hpp"
#include "nodes/stream/dwell.hpp"
#include "nodes/track/quadratic.hpp"
#include "nodes/track/symmetric3.hpp"

namespace sarflow::tracking {

struct Motion {
  Vec3 position_m;
  Vec3 velocity_mps;
  Vec3 acceleration_mps2;

  [[nodiscard]] Motion after(double interval_s) const {
    return {position_m + interval_s * (velocity_mps + 0.5 * interval_s * acceleration_mps2),
            velocity_mps + interval_s * acceleration_mps2, acceleration_mps2};
  }
};

/// A quantity that depends on a motion, and its gradient with respect to each part of that motion.
struct Sensitivity {
  double value = 0;
  Vec3 position;
  Vec3 velocity;
  Vec3 acceleration;

  /// With respect to the motion of `interval_s` earlier.
  [[nodiscard]] Sensitivity before(double interval_s) const {
    return {value, position, velocity + interval_s * position,
            acceleration + interval_s * (velocity + 0.5 * interval_s * position)};
  }
};

/// The distance from the array to a target, and its first two derivatives in time.
struct Ranging {
  Sensitivity range;
  Sensitivity rate;
  Sensitivity acceleration;
};

/// Inline, so that a caller pays only for the derivatives that it reads.
[[nodiscard, gnu::always_inline]] inline Ranging ranging(const ArrayMotion& array, const Motion& target) {
  const Vec3 sight_m = target.position_m - array.position_m;
  const double range_m = std::max(norm(sight_m), 1e-6);
  const double per_m = 1 / range_m;
  const Vec3 u = per_m * sight_m;
  const Vec3 velocity = target.velocity_mps - array.velocity_mps;
  const Vec3 acceleration = target.acceleration_mps2 - array.acceleration_mps2;
  const double rate = dot(velocity, u);
  const Vec3 turn = per_m * (velocity - rate * u);  // Of the line of sight, per second.
  const double spin = dot(turn, turn);
  return {{range_m, u},
          {rate, turn, u},
          {range_m * spin + dot(acceleration, u),
           per_m * (reject(acceleration, u) - 2 * rate * turn) - spin * u, 2 * turn, u}};
}

/// The ground near one place, as a plane.
struct Ground {
  Vec3 point_m;
  Vec3 normal{0, 0, 1};
  Vec3 drop{0, 0, 1};  ///< The vertical, scaled so that its part along the normal is 1.

  /// Moves the motion vertically into the plane.
  [[nodiscard]] Motion hold(const Motion& motion) const;
  /// Turns a sensitivity to the held motion into one to the motion that was given to hold().
  [[nodiscard]] Sensitivity release(const Sensitivity& held) const;
  /// Whether the plane still stands for the ground under that point.
  [[nodiscard]] bool covers(Vec3 point_enu_m) const;
};

[[nodiscard]] Ground ground_under(const Earth& earth, Vec3 point_enu_m);

/// Where each part of a belief starts in a Vector.
inline constexpr std::size_t kPosition = 0;
inline constexpr std::size_t kVelocity = 3;
inline constexpr std::size_t kAmplitude = 6;
inline constexpr std::size_t kAcceleration = 7;

[[nodiscard]] inline Vec3 part(const Vector& v, std::size_t first) {
  return {v[first], v[first + 1], v[first + 2]};
}

inline void set_part(Vector& v, std::size_t first, Vec3 value) {
  v[first] = value.x;
  v[first + 1] = value.y;
  v[first + 2] = value.z;
}

[[nodiscard]] inline Vector gradient_of(const Sensitivity& s) {
  Vector v{};
  set_part(v, kPosition, s.position);
  set_part(v, kVelocity, s.velocity);
  set_part(v, kAcceleration, s.acceleration);
  return v;
}

/// By how much a step in the motion changes the quantity.
[[nodiscard]] inline double change_of(const Sensitivity& s, const Vector& step) {
  return dot(s.position, part(step, kPosition)) + dot(s.velocity, part(step, kVelocity)) +
         dot(s.acceleration, part(step, kAcceleration));
}

/// What a belief holds of one quantity.
struct Spread {
  Vector shared;  ///< Its covariance with each unknown.
  double variance = 0;
};

/// A Gaussian over a target's motion in ENU. The place of kAmplitude serves only the joint fit.
struct Belief {
  double time_s = 0;
  Motion motion;
  Matrix covariance{};

  void advance(double to_s);
  /// Adds a variance to each axis of the part that starts at `first`.
  void widen(std::size_t first, double variance) { widen(first, diagonal({variance, variance, variance})); }
  void widen(std::size_t first, const Symmetric3& spread);
  /// Forgets the acceleration, and takes it to be zero.
  void reset_acceleration();
  /// The same for the velocity too, with that variance.
  void halt(double variance);
  void fade_acceleration(double share);
  void hold_on(const Ground& ground);
  /// Adds to the motion.
  void shift(const Vector& step);
  /// Adds to the covariance that share of another belief's mean square error about this one's motion.
  void admit(double share, const Belief& other);
  /// The Kalman update, by a measurement that exceeds the quantity by `residual` and has that variance.
  void condition(const Spread& quantity, double residual, double variance);

  [[nodiscard]] Spread spread_of(const Sensitivity& quantity) const;
  [[nodiscard]] Vector mean() const;
  [[nodiscard]] double variance_of(const Sensitivity& quantity) const { return spread_of(quantity).variance; }
  [[nodiscard]] double covariance_of(const Sensitivity& a, const Sensitivity& b) const {
    return change_of(a, spread_of(b).shared);
  }
};

/// The Gaussian with the moments of a mixture, in which `second` has that share.
[[nodiscard]] Belief mixture_of(const Belief& first, const Belief& second, double share);

}  // namespace sarflow::tracking
