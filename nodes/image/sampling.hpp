#pragma once

// How finely an image must be sampled. The power |f|^2 of a complex image f has a spectrum twice as wide as
// f's. Samples give its true mean, and determine f, if no frequency of that spectrum aliases to zero.

#include <span>

#include "nodes/image/grid.hpp"

namespace sarflow {

/// The two sides of the parallelogram that a complex image's spectrum fills, in cycles a metre.
struct Spectrum {
  Vec3 range_per_m;
  Vec3 azimuth_per_m;
};

/// A coherent aperture, as a point on the ground sees it.
struct ApertureView {
  Vec3 sight;   ///< The unit vector from the aperture's middle.
  Vec3 travel;  ///< The direction of flight.
  double angle_rad = 0;
};

[[nodiscard]] Spectrum spectrum_of(const ApertureView& aperture, double wavelength_m, double resolution_m);

/// Samples in each cell of a 2-D grid. Their rows are staggered, so that few serve a spectrum that is long,
/// thin and askew.
struct Subdivision {
  std::size_t rows = 1;
  std::size_t columns = 1;
  std::size_t stagger = 0;  ///< Of each row from the last, in 1 / rows of the spacing of the columns.

  [[nodiscard]] std::size_t samples() const { return rows * columns; }
};

/// Whether those samples give a point its power to 0.4 dB, wherever it falls among them.
[[nodiscard]] bool samples_well(const Grid& grid, Subdivision subdivision, const Spectrum& spectrum);

/// The fewest that do.
[[nodiscard]] Subdivision subdivision_for(const Grid& grid, const Spectrum& spectrum);

/// The grid of the samples, not yet laid on the ground.
[[nodiscard]] Grid subdivided(const Grid& grid, Subdivision subdivision);

}  // namespace sarflow
