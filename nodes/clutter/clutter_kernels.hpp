#pragma once

#include <span>

#include "nodes/azimuth/doppler_transform.hpp"

namespace sarflow {

/// One Doppler bin of a tile with real and imaginary parts apart, which spares the array arithmetic all
/// shuffles.
struct PlanarBin {
  static constexpr std::size_t kRun = 16;

  std::size_t subarrays = 0;
  std::size_t cells = 0;  ///< A multiple of kRun; those past the tile's own are zero.
  Buffer<float> parts;    ///< Real then imaginary, for each subarray in turn.

  void assign(const Tile& tile, std::size_t bin);
  /// Only the runs that start at those columns, one after another. The cells past the tile's own are not
  /// zero.
  void assign(const Tile& tile, std::size_t bin, std::span<const std::size_t> runs);
};

/// The lower triangle of the sum over cells of weight x x^H. Empty weights stand for ones.
void sum_outer_products(const PlanarBin& bin, std::span<const float> weights, std::span<Complex64> matrix);

/// Its ends are multiples of PlanarBin::kRun.
struct CellRun {
  std::size_t first = 0;
  std::size_t end = 0;
};

/// The same over those cells alone.
void sum_outer_products(const PlanarBin& bin, std::span<const float> weights, std::span<const CellRun> runs,
                        std::span<Complex64> matrix);

enum class Combine {
  kSumTriangular,  ///< Filter i uses only subarrays 0 to i, and its weight on the last is real.
  kSum,
  kLargest,
};

/// Applies each row of `filters` to every cell, and combines their powers. Returns the largest result.
float filtered_power(const PlanarBin& bin, std::span<const Sample> filters, Combine combine,
                     std::span<float> power);

/// The filters that are matched to each of some responses, row by row as filtered_power() takes them. Each
/// passes whitened noise with power 1. `responses` holds one in each cell, `count` in all, and `whitener` is
/// square and lower triangular.
void matched_filters(std::span<const Complex64> whitener, const PlanarBin& responses, std::size_t count,
                     Buffer<float>& scratch, std::vector<Sample>& filters);

/// The power of one beam in `power.size()` cells from `column` on. That is a multiple of 16, and may pass the
/// tile's padded cells by up to 15.
void beam_power(const Tile& tile, std::size_t bin, std::size_t column, std::span<const Complex64> weights,
                std::span<float> power);

/// The plain sum of the subarrays' powers, for tile.padded_cells() cells.
void total_power(const Tile& tile, std::size_t bin, std::span<float> power);

/// The sum of each `block` values, a multiple of 16. The last block may be short.
void sum_blocks(std::span<const float> power, std::size_t block, std::span<float> sums);

}  // namespace sarflow
