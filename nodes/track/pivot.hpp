#pragma once

#include "nodes/track/motion.hpp"

namespace sarflow::tracking {

/// The vertical through the array. Turning a motion about it, relative to the array's own, changes neither
/// the range nor its rate.
struct Pivot {
  ArrayMotion array;
  Vec3 up;

  /// The turn that takes the bearing of one point to that of another.
  [[nodiscard]] Rotation between(Vec3 from_m, Vec3 to_m) const;
  void turn(const Rotation& rotation, Belief& belief) const;

  /// Belief::shift() for a filter's update, with the part across the line of sight taken as a turn.
  ///
  /// While the bearing is vague, the states that fit lie on an arc. A filter that left its covariance along
  /// the old tangent would cross it with the next range, and so come to believe a bearing that nothing has
  /// measured. This is the remedy of the invariant extended Kalman filter.
  void shift(const Vector& step, Belief& belief) const;
};

}  // namespace sarflow::tracking
