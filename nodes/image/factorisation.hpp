#pragma once

// Fast factorised backprojection. The polar image of an aperture is merged from those of its quarters, which
// need a quarter of the beams each, and so on down to a few pulses.

#include "nodes/image/kernels.hpp"

namespace sarflow {

// The kernels' costs, relative to one echo on one sample of a beam. They only choose between ways that all
// give the same image.
inline constexpr double kEchoOnCellCost = 12;
inline constexpr double kPolarImageOnCellCost = 24;
inline constexpr double kMergedSampleCost = 2;

/// The parts that are merged at a time. Four cost as much as two levels of two, and interpolate half as
/// often.
inline constexpr std::size_t kMergedParts = 4;

/// The image of a run of pulses, kept to be merged with those that follow.
struct SubImage {
  PolarImage image;
  std::vector<Echo> outline;  ///< For their places only: their samples are gone.
  std::size_t channels = 1;
  EchoFormat format;
  std::vector<bool> lights_tile;  ///< By tile of its grid. It covers only those that it lights.
};

/// Consecutive sub-images with one format, and one number of channels.
using SubImages = std::span<const SubImage* const>;

/// The most sub-images that their margins allow to be merged into one: three levels.
inline constexpr std::size_t kMostSubImages = kMergedParts * kMergedParts * kMergedParts;

/// What form_polar_image() would cost.
[[nodiscard]] double forming_cost(const PolarPatch& patch, const EchoSpan& aperture, Subaperture part);

/// Makes `image` that of the part on the patch, through as many levels as pay.
void form_polar_image(const PolarPatch& patch, const EchoSpan& aperture, Subaperture part,
                      const Illumination& light, PolarImage& image);

/// The patch on which they can be merged over a flat hull, if there is one.
[[nodiscard]] std::optional<PolarPatch> plan_merger(SubImages parts, const Hull& hull);

/// Makes `image` their sum on that patch.
void merge_sub_images(const PolarPatch& patch, SubImages parts, PolarImage& image);

}  // namespace sarflow
