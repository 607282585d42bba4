#include "nodes/clutter/power_map.hpp"

#include <algorithm>

#include "nodes/dsp/median.hpp"

namespace sarflow {
namespace {

constexpr std::size_t kMostRows = 256;
constexpr std::size_t kMostColumns = 512;
constexpr std::size_t kNoiseBins = 16;

/// The part of a covariance's trace that the subarrays do not share, from the covariance and its whitener.
/// The eigenvalues e of the correlation matrix that belong to noise are the least, and so decide sum(1 / e) /
/// sum(1 / e^2) however many others are strong. Correlations heed no subarray's gain.
double unshared_power(std::span<const Complex64> covariance, std::span<const Complex64> whitener,
                      std::size_t size) {
  const auto power_of = [&](std::size_t s) { return covariance[s * (size + 1)].real(); };
  double trace = 0, inverses = 0, inverse_squares = 0;
  for (std::size_t i = 0; i < size; ++i) {
    trace += power_of(i);
    for (std::size_t j = 0; j < size; ++j) {
      Complex64 inverse = 0;
      for (std::size_t k = std::max(i, j); k < size; ++k)
        inverse += std::conj(whitener[k * size + i]) * whitener[k * size + j];
      inverse *= std::sqrt(power_of(i) * power_of(j));
      if (i == j) inverses += inverse.real();
      inverse_squares += std::norm(inverse);
    }
  }
  return trace * inverses / inverse_squares;
}

/// From a few bins spread over the Doppler band.
std::vector<double> noise_estimates(const Tile& tile) {
  std::vector<double> estimates;
  std::vector<Complex64> whitener(tile.subarrays * tile.subarrays);
  Buffer<float> power(tile.padded_cells());
  PlanarBin planar;
  CensoredCovariance covariance;
  for (std::size_t bin = 0; bin < tile.bins; bin += divide_up(tile.bins, kNoiseBins)) {
    planar.assign(tile, bin);
    covariance.select(planar, tile.cells(), {}, {});
    if (covariance.fit(whitener, power))
      estimates.push_back(unshared_power(covariance.covariance(), whitener, tile.subarrays));
  }
  return estimates;
}

std::vector<std::uint8_t> counts_over(double noise, const std::vector<float>& peaks) {
  std::vector<std::uint8_t> counts(peaks.size());
  std::ranges::transform(peaks, counts.begin(), [&](float power) {
    return static_cast<std::uint8_t>(
        std::min(10 * std::log10(std::max(1.0, power / noise)) / PowerMap::kDbPerCount + 0.5, 255.0));
  });
  return counts;
}

}  // namespace

PowerMap::PowerMap(const Aperture& aperture, const TileShape& shape)
    : cells_(aperture.searched_cells()),
      bins_(shape.bins),
      bin_hz_(aperture.settings().radar.prf_hz / static_cast<double>(bins_)),
      bins_per_row_(divide_up(bins_, kMostRows)),
      cells_per_column_(std::max<std::size_t>(1, divide_up(cells_.count, kMostColumns))),
      rows_(divide_up(bins_, bins_per_row_)),
      columns_(divide_up(cells_.count, cells_per_column_)),
      first_range_m_(aperture.range_m(static_cast<double>(cells_.first) +
                                      0.5 * static_cast<double>(cells_per_column_ - 1))),
      range_step_m_(static_cast<double>(cells_per_column_) * aperture.axis().spacing_m),
      before_(rows_ * columns_),
      after_(before_),
      method_(method_in_force(aperture)),
      subarrays_(aperture.subarrays().size()) {}

double PowerMap::first_doppler_hz() const {
  return 0.5 * (static_cast<double>(bins_per_row_ - 1) - static_cast<double>(bins_)) * bin_hz_;
}

void PowerMap::add(const Tile& tile, const Canceller& canceller) {
  if (tile.task.filter.fold != 0 || tile.task.filter.rate_hz_per_s != 0) return;
  std::vector<float> power(tile.padded_cells());
  const std::vector<double> noises = noise_estimates(tile);
  const std::scoped_lock lock(mutex_);
  noises_.insert(noises_.end(), noises.begin(), noises.end());
  for (std::size_t bin = 0; bin < bins_; ++bin) {
    total_power(tile, bin, power);
    add_row(tile, bin, power, before_);
    add_row(tile, bin, canceller.power(bin), after_);
  }
}

void PowerMap::add_row(const Tile& tile, std::size_t bin, std::span<const float> power,
                       std::vector<float>& peaks) const {
  const std::size_t shifted = (bin + bins_ / 2) % bins_;
  const std::size_t row = shifted / bins_per_row_ * columns_;
  for (std::int64_t cell = tile.task.owned.first; cell < tile.task.owned.end(); ++cell) {
    const auto column = static_cast<std::size_t>(cell - cells_.first);
    float& peak = peaks[row + column / cells_per_column_];
    peak = std::max(peak, power[cell - tile.task.cells.first]);
  }
}

double PowerMap::noise() const {
  // The median passes over the bins whose clutter fills the whole array.
  return noises_.empty() ? HUGE_VAL : median(std::vector(noises_));
}

std::vector<std::uint8_t> PowerMap::before() const { return counts_over(noise(), before_); }

std::vector<std::uint8_t> PowerMap::after() const {
  // The adaptive whitener leaves the noise at 1 in each of its outputs, and DPCA keeps one subarray's worth.
  const auto subarrays = static_cast<double>(subarrays_);
  if (method_ == ClutterMethod::kAdaptive) return counts_over(subarrays, after_);
  return counts_over(method_ == ClutterMethod::kDpca ? noise() / subarrays : noise(), after_);
}

}  // namespace sarflow
