#pragma once

#include "nodes/clutter/covariance.hpp"

namespace sarflow {

/// The configured method, or kNone in a window that has only one subarray left.
[[nodiscard]] ClutterMethod method_in_force(const Aperture& aperture);

/// The subarray that makes a pair with the first: the next one that is apart from it along the track.
[[nodiscard]] std::size_t partner_subarray(const Aperture& aperture);

/// Clutter cancellation for GMTI, by space-time adaptive processing (STAP) or DPCA. It works on a tile, one
/// Doppler bin at a time. Each method comes down to a matrix, the whitener, that takes a cell's snapshot to
/// rank() values in which the clutter is no stronger than the noise:
///
/// - adaptive: post-Doppler STAP, by the inverse Cholesky factor of the bin's covariance over range;
/// - dpca: displaced phase centres, the one row I1 - I2 G(f), where G is the phase that still ground has
///   between the first subarray and its partner;
/// - none: the identity.
///
/// An instance serves one radar. It holds the results for one tile, and refers to the tile until the next
/// call.
class Canceller {
 public:
  /// In the bins that the tile has formed.
  void cancel(const Aperture& aperture, const Tile& tile);

  [[nodiscard]] ClutterMethod method() const { return method_; }
  [[nodiscard]] std::size_t rank() const { return rank_; }
  [[nodiscard]] std::span<const Complex64> whitener(std::size_t bin) const;

  /// The filter that is matched to `response` in a bin. Neighbouring peaks ask for the same, so each bin
  /// keeps its last, by the address of the response. It is valid until that bin is asked again.
  [[nodiscard]] std::span<const Complex64> matched(std::size_t bin,
                                                   std::span<const Complex64> response) const;

  /// The whitened power of each cell, padded with zeros. No beam's output can exceed it.
  [[nodiscard]] std::span<const float> power(std::size_t bin) const;

  /// The tile's cells fall into blocks, of which the last may be short.
  [[nodiscard]] std::size_t block_cells() const { return block_cells_; }
  /// The sum of power() over each of them.
  [[nodiscard]] std::span<const float> block_sums(std::size_t bin) const {
    return std::span(block_sums_).subspan(bin * blocks_, blocks_);
  }

  /// How the adaptive method censors its training cells.
  [[nodiscard]] CensoredCovariance::Policy censoring() const { return policy_; }
  /// CensoredCovariance::all_sums() of its fit to a bin.
  [[nodiscard]] std::span<const Complex64> all_sums(std::size_t bin) const {
    return std::span(all_sums_).subspan(bin * filters_.size(), filters_.size());
  }

 private:
  void adapt(std::size_t bin);
  void subtract_pair(const Aperture& aperture, const Ring& ring, std::size_t bin);
  [[nodiscard]] std::span<Complex64> writable_whitener(std::size_t bin);
  [[nodiscard]] std::span<float> writable_power(std::size_t bin);

  const Tile* tile_ = nullptr;
  ClutterMethod method_ = ClutterMethod::kNone;
  std::size_t rank_ = 0;
  std::optional<RangeSidelobes> sidelobes_;
  CensoredCovariance::Policy policy_;
  CensoredCovariance covariance_;
  std::vector<Complex64> whiteners_;
  std::vector<Complex64> all_sums_;
  mutable std::vector<const Complex64*> matched_to_;
  mutable std::vector<Complex64> matched_;
  Buffer<float> power_;
  std::size_t block_cells_ = 0;
  std::size_t blocks_ = 0;
  std::vector<float> block_sums_;
  PlanarBin planar_;
  std::vector<Sample> filters_;
  std::vector<Complex64> response_;
};

}  // namespace sarflow
