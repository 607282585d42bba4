#pragma once

#include "nodes/clutter/clutter_kernels.hpp"

namespace sarflow {

/// A second threshold, for clutter whose tail is longer than the exponential: Weibull CFAR. It stands aside
/// unless the tile itself plainly shows such a tail, so Gaussian clutter loses nothing. One thread uses an
/// instance at a time.
class SpikeScreen {
 public:
  /// Whether the clutter explains the filter's `output` in that cell. `factor` is the threshold in Gaussian
  /// clutter, over the mean power.
  [[nodiscard]] bool explains(const Tile& tile, std::size_t bin, std::size_t column,
                              std::span<const Complex64> weights, double output, double factor);

  /// After explains(): whether the cell lies on a ridge that runs to that end of the tile. So does what is
  /// received of a bright echo from beyond the end of the swath.
  [[nodiscard]] bool on_ridge(std::size_t column, bool to_far_end);

 private:
  struct Tail {
    double median = 0;
    double length = 1;  ///< The reciprocal of the Weibull shape, or 1 if it does not differ significantly.
  };

  [[nodiscard]] Tail tail_of(std::span<const float> powers, std::size_t cells);

  std::vector<Sample> filter_;
  PlanarBin planar_;
  std::vector<float> powers_;   ///< The filter's output, bin by bin.
  std::span<const float> own_;  ///< The peak's bin in that.
  float under_median_ = 0;      ///< A guess from the last time. It saves work, and changes no result.
};

}  // namespace sarflow
