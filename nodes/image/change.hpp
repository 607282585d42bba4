#pragma once

#include "nodes/image/mosaic.hpp"

namespace sarflow {

/// The two passes' nav may differ by this much on the ground.
inline constexpr double kMostPassShiftM = 3;

/// With so many, ground that has no coherence at all shows sqrt(pi / (4 x looks)) = 0.16.
inline constexpr double kCoherenceLooks = 32;

/// The side of a square of ground that holds those looks.
[[nodiscard]] double coherence_window_m(double range_resolution_m, double azimuth_resolution_m, Taper taper);

/// Coherent change detection between two complex images of a tile. Each pair is registered from the images
/// themselves: a shift from the correlation of their amplitudes, and a fringe from their interferogram.
class ChangeDetector {
 public:
  /// By cell. Both are NaN where a pass did not see the ground, and the coherence where they saw it from
  /// directions that are too far apart.
  struct Change {
    std::vector<float> coherence;
    std::vector<float> power_ratio;  ///< Of the second's sigma nought to the first's.
  };

  /// A cell that is narrower than `window_m` shares its samples with its neighbours.
  ChangeDetector(ImagingSetup setup, Lattice lattice, double window_m);

  /// The level grid on which both passes form a tile. It lies along the first one's spectrum.
  [[nodiscard]] Grid grid(const CellBox& box, const Spectrum& spectrum) const;

  /// The tiles have their gains and their sights. Only the second needs its grid.
  [[nodiscard]] Change compare(const MosaicTile& first, const MosaicTile& second);

  /// Where the second pass showed the ground, from where the first did, in the latest tile that matched.
  [[nodiscard]] std::optional<Vec3> shift_m() const { return shift_m_; }

 private:
  [[nodiscard]] Buffer<Sample> flattened(const MosaicTile& tile, const Grid& grid,
                                         const MosaicTile& first) const;
  [[nodiscard]] double geometric_coherence(const Sights& first, const Sights& second, const Grid& grid) const;

  ImagingSetup setup_;
  Lattice lattice_;
  std::int64_t reach_cells_;  ///< Of the window, beyond the cell itself.
  std::optional<Vec3> shift_m_;
};

}  // namespace sarflow
