#pragma once

// The polar grid on which a sub-aperture's image varies slowly. A point has two coordinates: its range from
// the sub-aperture's centre, and the cosine of its angle to the direction of flight.

#include <optional>

#include "nodes/image/echoes.hpp"

namespace sarflow {

/// A beam is formed in runs of this many samples, over each of which an echo's delay is taken as constant.
inline constexpr std::size_t kRunSamples = 64;

struct PolarPatch {
  Vec3 origin_m;
  Vec3 axis;
  double first_range_m = 0;
  double range_step_m = 0;
  std::size_t samples = 0;  ///< A multiple of kRunSamples.
  double first_cosine = 0;
  double cosine_step = 0;
  std::size_t beams = 0;

  /// Two coordinates leave a circle about the axis. The patch lies where that meets a plane, which has this
  /// unit normal and this distance from the origin, on the side of `outward`.
  Vec3 normal;
  double plane_m = 0;
  Vec3 outward;

  [[nodiscard]] Vec3 point_m(double range_m, double cosine) const;
};

/// The patch that covers a hull, or nothing if these echoes are too far apart to share one. `echoes` need
/// only be the outermost of the sub-aperture: whole pulses, in order. `flat` tells a surface from a volume.
[[nodiscard]] std::optional<PolarPatch> plan_patch(const EchoSpan& outline, const Hull& hull, bool flat,
                                                   const Illumination& light);

/// Part of an aperture: pulses and channels, each from the first up to but not including the last.
struct Subaperture {
  std::size_t first_pulse = 0;
  std::size_t last_pulse = 0;
  std::size_t first_channel = 0;
  std::size_t last_channel = 0;

  [[nodiscard]] std::size_t pulses() const { return last_pulse - first_pulse; }
  [[nodiscard]] std::size_t channels() const { return last_channel - first_channel; }
};

/// A few evenly spaced pulses of the part, for plan_patch(). The result points into `storage`.
[[nodiscard]] EchoSpan outline_of(const EchoSpan& aperture, Subaperture part, std::vector<Echo>& storage);

}  // namespace sarflow
