#pragma once

#include "nodes/clutter/clutter_kernels.hpp"

namespace sarflow {

/// The configured method, or kNone in a window that has only one subarray left.
[[nodiscard]] ClutterMethod method_in_force(const Aperture& aperture);

/// The subarray that makes a pair with the first: the next one that is apart from it along the track.
[[nodiscard]] std::size_t partner_subarray(const Aperture& aperture);

/// The whitened power above which a cell is kept out of a covariance. Noise passes it about once in 10^4
/// cells.
[[nodiscard]] double censor_level(std::size_t subarrays);

/// Cancels the clutter of a tile, one Doppler bin at a time. Each method comes down to a matrix, the
/// whitener, that takes a cell's snapshot to rank() values in which the clutter is no stronger than the
/// noise:
///
/// - adaptive: the inverse Cholesky factor of the bin's covariance over range;
/// - dpca: the one row I1 - I2 G(f), where G is the phase that still ground has between the first subarray
///   and its partner;
/// - none: the identity.
///
/// An instance holds the results for one tile, and refers to the tile until the next call.
class Canceller {
 public:
  void cancel(const Aperture& aperture, const Tile& tile);

  [[nodiscard]] ClutterMethod method() const { return method_; }
  [[nodiscard]] std::size_t rank() const { return rank_; }
  [[nodiscard]] std::span<const Complex64> whitener(std::size_t bin) const;

  /// The whitened power of each cell, padded with zeros. No beam's output can exceed it.
  [[nodiscard]] std::span<const float> power(std::size_t bin) const;

  /// The whitener that the bin would have without the cells within `guard` of `column`. A target in its own
  /// covariance cancels part of itself.
  void whitener_without(std::size_t bin, std::size_t column, std::size_t guard, std::span<Complex64> out);

 private:
  void adapt(std::size_t bin);
  void subtract_pair(const Aperture& aperture, const Ring& ring, std::size_t bin);
  float apply(std::size_t bin, Combine combine);
  /// Sets weights_ to 0 for the cells that stand out in the bin's power, and to 1 for the rest.
  void censor(std::size_t bin);
  void leave_out(std::size_t column, std::size_t each_side);
  void estimate(std::span<const float> weights, std::span<Complex64> whitener);
  [[nodiscard]] std::span<Complex64> writable_whitener(std::size_t bin);
  [[nodiscard]] std::span<float> writable_power(std::size_t bin);

  const Tile* tile_ = nullptr;
  ClutterMethod method_ = ClutterMethod::kNone;
  std::size_t rank_ = 0;
  float censor_level_ = 0;
  std::size_t skirt_cells_ = 1;
  std::vector<Complex64> whiteners_;
  Buffer<float> power_;
  PlanarBin planar_;
  std::vector<Sample> filters_;
  std::vector<float> all_cells_;  ///< The weights with nothing censored.
  std::vector<float> weights_;
  std::size_t kept_ = 0;  ///< The ones in weights_.
  std::vector<Complex64> response_;
};

}  // namespace sarflow
