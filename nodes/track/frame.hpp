#pragma once

#include "nodes/track/observation.hpp"
#include "nodes/track/symmetric3.hpp"

namespace sarflow::tracking {

/// What the radar measures of an offset from a track's reference point: x is in range, y in range rate, and z
/// in cross range.
using Offset = Vec3;

/// A level line through a body, whose direction is known only so well.
struct Axis {
  Vec3 along{1, 0, 0};
  Vec3 side{0, 1, 0};
  double variance = 0.5;  ///< Of the sine of its error. One half says nothing.
};

/// The principal axis of a second moment in the level directions `first` and `second`.
[[nodiscard]] Axis principal_axis(Vec3 first, Vec3 second, double first_moment, double second_moment,
                                  double mixed);

/// A track's reference point in one dwell, and how the radar sees what is near it.
struct Frame {
  /// The `last` heading is that long ago, and the body renews it over that distance.
  Frame(const TrackModel& model, const View& view, const Belief& belief, const Axis& last,
        double interval_s = 0, double turning_m = 1);

  [[nodiscard]] Offset offset_of(Vec3 step_m) const {
    return {dot(step_m, ranging.range.position), dot(step_m, ranging.rate.position), dot(step_m, across)};
  }
  /// The covariance of offsets with those sigmas along and across an axis.
  [[nodiscard]] Symmetric3 ellipse(const Axis& axis, double along_m, double side_m) const;
  [[nodiscard]] Symmetric3 covariance_of(const Belief& belief) const;
  /// A turn about the array by a metre. The velocity follows, since the range rate ties it to the place.
  [[nodiscard]] Vector turn() const {
    return gradient_of({.position = across, .velocity = -turn_per_s * per_range});
  }
  /// The least spacing along the heading at which two scatterers give two plots.
  [[nodiscard]] double resolved_m() const;

  Vec3 point_m;
  Ranging ranging;
  Vec3 up;
  Vec3 across;        ///< The level unit vector that keeps the range.
  Vec3 per_range;     ///< The level step that adds a metre of range.
  double turn_per_s;  ///< Of the line of sight: the range rate that a metre across adds.
  Axis heading;
  double speed_mps;
  double resolution_m;
  double resolution_mps;
  double footprint_m;      ///< The beam's width at this range.
  Symmetric3 covariance;   ///< Of the reference point's own offset.
  Symmetric3 manoeuvring;  ///< The same, had it begun to brake.
};

}  // namespace sarflow::tracking
