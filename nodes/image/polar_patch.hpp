#pragma once

// The polar grid on which a sub-aperture's image varies slowly. A point has two coordinates: its range from
// the sub-aperture's centre, and the cosine of its angle to the direction of flight.

#include <optional>

#include "nodes/image/echoes.hpp"

namespace sarflow {

/// A beam is formed in runs of this many samples, over each of which an echo's delay is taken as constant.
inline constexpr std::size_t kRunSamples = 64;
/// A beam has a multiple of this many samples, which fill the widest vector. So its last run may be short.
inline constexpr std::size_t kVectorSamples = 16;

struct PolarPatch {
  Vec3 origin_m;
  Vec3 axis;
  double first_range_m = 0;
  double range_step_m = 0;
  std::size_t samples = 0;  ///< A multiple of kVectorSamples.
  double first_cosine = 0;
  double cosine_step = 0;
  std::size_t beams = 0;

  /// Two coordinates leave a circle about the axis. The patch lies where that meets a plane, which has this
  /// unit normal and this distance from the origin, on the side of `outward`.
  Vec3 normal;
  double plane_m = 0;
  Vec3 outward;

  double grain = 0;           ///< The beam's weight is smooth over this much cosine.
  bool on_surface = false;    ///< The plane is that of the cells, and not a slant plane through them.
  bool takes_merges = false;  ///< It may be formed from the images of its parts, as well as from its echoes.

  [[nodiscard]] std::size_t size() const { return beams * samples; }
  [[nodiscard]] Vec3 point_m(double range_m, double cosine) const;
};

/// What a patch is for.
struct PatchOrder {
  std::span<const Hull> hulls;  ///< It covers these.
  Hull whole;                   ///< It lies in the plane of this.
  bool flat = true;             ///< Tells a surface from a volume.
  double grain = 0;             ///< See Illumination::grain().
  double most_cosine_step = HUGE_VAL;
  /// Its image will be merged into others that are not planned yet. It then has margins for them, and leaves
  /// them most of the error that is allowed.
  bool to_merge = false;
};

/// Nothing if these echoes are too far apart to share one patch. `outline` need only be the outermost of the
/// sub-aperture: whole pulses, in order.
[[nodiscard]] std::optional<PolarPatch> plan_patch(const EchoSpan& outline, const PatchOrder& order);

/// The patch of a part of the echoes of `whole`, from which every sample of that can be interpolated. It lies
/// in the same plane, so merging adds no error of geometry, whatever the path and the relief.
[[nodiscard]] PolarPatch plan_part(const PolarPatch& whole, const EchoSpan& outline,
                                   double most_cosine_step = HUGE_VAL);

/// Part of an aperture: pulses and channels, each from the first up to but not including the last.
struct Subaperture {
  std::size_t first_pulse = 0;
  std::size_t last_pulse = 0;
  std::size_t first_channel = 0;
  std::size_t last_channel = 0;

  [[nodiscard]] std::size_t pulses() const { return last_pulse - first_pulse; }
  [[nodiscard]] std::size_t channels() const { return last_channel - first_channel; }
  [[nodiscard]] std::size_t echoes() const { return pulses() * channels(); }
  /// One of `count` runs of its pulses, as nearly equal as they can be.
  [[nodiscard]] Subaperture piece(std::size_t index, std::size_t count) const {
    return {first_pulse + index * pulses() / count, first_pulse + (index + 1) * pulses() / count,
            first_channel, last_channel};
  }
};

/// A few evenly spaced pulses of the part, for plan_patch(). The result points into `storage`.
[[nodiscard]] EchoSpan outline_of(const EchoSpan& aperture, Subaperture part, std::vector<Echo>& storage);

}  // namespace sarflow
