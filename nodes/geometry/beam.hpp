#pragma once

#include "nodes/geometry/antenna.hpp"
#include "nodes/geometry/earth.hpp"
#include "nodes/geometry/pose.hpp"

namespace sarflow {

/// A uniformly lit aperture's first null, in 3 dB beamwidths from its centre: 1 / 0.886.
inline constexpr double kFirstNullBeamwidths = 1.13;

/// The antenna's fan beam at one instant. Azimuth is measured as an offset: the sine of the angle from the
/// plane normal to `axis`, less that sine at the beam's centre. Forward is positive.
struct Beam {
  Vec3 origin_m;
  Vec3 axis;  ///< Unit vector along the aperture, pointing forward.
  Vec3 side;  ///< Level unit vector across `axis`, towards the lit side.
  Vec3 down;  ///< Completes the frame, towards the ground.
  double squint_sine = 0;
  double width_rad = 0;  ///< One way, 3 dB.

  [[nodiscard]] double offset(Vec3 point_m) const {
    return dot(unit(point_m - origin_m), axis) - squint_sine;
  }

  /// The offset of the first null: sinc(0.886 u) falls by 3 dB at u = 1/2.
  [[nodiscard]] double null_offset() const { return width_rad / 0.886; }

  /// Two-way amplitude gain of a uniformly lit aperture; 1 at the centre.
  [[nodiscard]] double gain(double azimuth_offset) const;

  /// The point on the lit side at that range, azimuth offset and height above the ground. Where the range is
  /// too short to reach that height, it is the point that comes nearest.
  [[nodiscard]] Vec3 point(const Earth& earth, double range_m, double azimuth_offset = 0,
                           double height_m = 0) const;
};

[[nodiscard]] Beam beam_at(const AntennaSettings& antenna, const Earth& earth, const Pose& pose);

/// How far a point lies above the beam's centre in elevation, in 3 dB widths. 0 if the beam is even there.
[[nodiscard]] double elevation_widths(const AntennaSettings& antenna, const Pose& pose, Vec3 point_m);

/// Half the path from a transmitter to a point and back to a receiver: the range that a channel sees.
inline double half_path_m(Vec3 transmit_m, Vec3 receive_m, Vec3 point_m) {
  return 0.5 * (norm(point_m - transmit_m) + norm(point_m - receive_m));
}

inline double half_path_m(const ChannelSettings& channel, const Pose& pose, Vec3 point_m) {
  return half_path_m(pose.place(channel.transmit_m), pose.place(channel.receive_m), point_m);
}

}  // namespace sarflow
