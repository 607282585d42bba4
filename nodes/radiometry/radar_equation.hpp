#pragma once

#include "nodes/geometry/beam.hpp"
#include "nodes/settings.hpp"
#include "nodes/stream/pulse.hpp"

namespace sarflow {

/// The power that a cross-section returns: the range law and the antenna's two patterns, scaled by
/// radar.calibration_db. Images, detections and the forecast all take it from here. Powers are those of one
/// channel's peak after untapered range compression, where noise has the power that it has in the raw
/// samples.
class RadarEquation {
 public:
  explicit RadarEquation(const ChainSettings& chain);

  /// Without a calibration the constant is taken as 0 dB, and only ratios have a meaning.
  [[nodiscard]] bool calibrated() const { return calibrated_; }

  /// From 1 m2 in the beam's centre.
  [[nodiscard]] double centre_power(double range_m) const;
  /// From 1 m2 at that point.
  [[nodiscard]] double power(const Pose& pose, const Beam& beam, Vec3 point_m) const;

  /// The same for a target, whose place in the beam is only estimated. It never falls into the pattern's
  /// nulls.
  [[nodiscard]] double target_power(const Pose& pose, const Beam& beam, Vec3 point_m) const;

  /// Whether the point is within the 3 dB beam in azimuth, and one width of its centre in elevation. Further
  /// out, a small error in the pattern or the pointing is a large one in the power.
  [[nodiscard]] bool holds(const Pose& pose, const Beam& beam, Vec3 point_m) const;

 private:
  AntennaSettings antenna_;
  bool calibrated_;
  double power_at_reference_;
};

/// The share of a point's SNR that a taper keeps.
[[nodiscard]] double taper_efficiency(Taper taper);
/// The mean of its squared weights.
[[nodiscard]] double taper_mean_square(Taper taper);

}  // namespace sarflow
