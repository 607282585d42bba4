#include "nodes/diagnose/sharpness.hpp"

#include <algorithm>
#include <cmath>

#include "nodes/diagnose/sharpness_kernels.hpp"
#include "nodes/dsp/fft.hpp"
#include "nodes/dsp/phase.hpp"

namespace sarflow {
namespace {

/// A tile's cells across the pulses, focused and padded. A cache line of cells is gathered at a time.
class TileLines {
 public:
  TileLines(const Excerpt& excerpt, const Profiles& profiles, std::size_t bins)
      : profiles_(profiles),
        bins_(bins),
        stride_(round_up(bins, kLineSamples) + kLineSamples),
        lines_(kLineSamples * stride_) {
    for (const ExcerptPulse& pulse : excerpt.pulses) rows_.push_back(pulse.row);
  }

  /// A tile's cells must be asked for in order.
  [[nodiscard]] std::span<const Sample> line(const ExcerptTile& tile, std::size_t cell) {
    if (cell % kLineSamples == 0) gather(tile, cell, std::min(kLineSamples, tile.cells - cell));
    return {&lines_[cell % kLineSamples * stride_], bins_};
  }

 private:
  void gather(const ExcerptTile& tile, std::size_t first, std::size_t count) {
    for (std::size_t i = 0; i < rows_.size(); ++i) {
      const Sample* from = &profiles_.samples[tile.first[i] + first];
      __builtin_prefetch(from + 2 * kLineSamples);
      Sample* to = &lines_[rows_[i]];
      const Sample focus = tile.focus[i];
      for (std::size_t k = 0; k < count; ++k) to[k * stride_] = from[k] * focus;
    }
  }

  const Profiles& profiles_;
  std::size_t bins_;
  std::size_t stride_;
  std::vector<std::size_t> rows_;
  Buffer<Sample> lines_;
};

}  // namespace

Sharpness sharpness(const Excerpt& excerpt, const Profiles& profiles, const std::vector<ExcerptTile>& tiles) {
  // With twice the bins, the sum of P^2 does not depend on where a point falls between them.
  const std::size_t bins = fastest_fft_length(2 * (excerpt.pulses.back().row + 1));
  const Fft doppler({.length = bins, .tuned = false});
  const auto guard = static_cast<std::ptrdiff_t>(std::ceil(2 * profiles.cells_per_resolution));
  const std::ptrdiff_t reach = 5 * guard;
  TileLines lines(excerpt, profiles, bins);
  Buffer<Sample> spectrum(bins);
  // Running sums of the power down the range, for the cells within reach of one.
  const std::size_t kept = 2 * reach + 2;
  Buffer<double> running(kept * bins);
  Sharpness total;
  double sum = 0;
  for (const ExcerptTile& tile : tiles) {
    const auto cells = static_cast<std::ptrdiff_t>(tile.cells);
    const auto clamped = [&](std::ptrdiff_t cell) { return std::clamp<std::ptrdiff_t>(cell, 0, cells); };
    const auto before = [&](std::ptrdiff_t cell) { return &running[clamped(cell) % kept * bins]; };
    const bool has_neighbours = cells >= 2 * reach;
    std::fill_n(before(0), bins, 0.0);
    for (std::ptrdiff_t ahead = 0; ahead < cells + reach; ++ahead) {
      if (ahead < cells) {
        doppler.run(lines.line(tile, ahead), spectrum);
        const auto [power, squares] = add_powers(spectrum, before(ahead), before(ahead + 1));
        sum += power;
        total.contrast += squares;
        total.excess += has_neighbours ? squares : 0;
      }
      const std::ptrdiff_t cell = ahead - reach;
      if (cell < 0 || !has_neighbours) continue;
      const auto [products, squares] =
          neighbour_products({before(cell - reach), before(cell - guard), before(cell), before(cell + 1),
                              before(cell + guard + 1), before(cell + reach + 1)},
                             bins);
      const double share = 1.0 / static_cast<double>(clamped(cell - guard) - clamped(cell - reach) +
                                                     clamped(cell + reach + 1) - clamped(cell + guard + 1));
      total.excess -= 2 * share * products;
      // Speckle gives a cell the variance 4 (P b)^2 at most. The map is oversampled both ways.
      total.variance += 4 * 2 * profiles.cells_per_resolution * square(share) * squares;
    }
  }
  total.contrast /= square(sum) + 1e-300;
  return total;
}

}  // namespace sarflow
