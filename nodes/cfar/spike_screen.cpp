#include "nodes/cfar/spike_screen.hpp"

#include <algorithm>
#include <array>
#include "nodes/dsp/vector_kernels.hpp"

namespace sarflow {
namespace {

// Spiky clutter is spiky all along the range, while a ship or a car park is in one place. Gaussian clutter is
// ten times its median in one cell of a thousand.
bool is_widespread(std::span<const float> powers, std::size_t cells, double median) {
  constexpr std::size_t kParts = 4;
  std::array<std::size_t, kParts> counts{};
  const auto level = static_cast<float>(10 * median);
  const auto start = [cells](std::size_t part) { return (part * cells + kParts - 1) / kParts; };
  for (std::size_t row = 0; row < powers.size(); row += cells) {
    for (std::size_t part = 0; part < kParts; ++part) {
      counts[part] += count_above(powers.subspan(row + start(part), start(part + 1) - start(part)), level);
    }
  }
  return std::ranges::count_if(counts,
                               [&](std::size_t count) { return 50 * kParts * count >= powers.size(); }) >= 3;
}

}  // namespace

SpikeScreen::Tail SpikeScreen::tail_of(std::span<const float> powers, std::size_t cells) {
  // Measured sea clutter reaches a Weibull shape of a third, in power. What seems longer is a row of targets.
  constexpr double kLongestTail = 3;
  const auto quantile = [powers](double share) -> double {
    return ranked_power(powers, static_cast<std::size_t>(share * static_cast<double>(powers.size())));
  };
  // Most clutter is plainly not spiky. If over half the cells pass a level, then the median does, and cells
  // that are ten times that level are at least as widespread as those that are ten times the median.
  for (float& level = under_median_; level > 0; level *= 0.5F) {
    const std::size_t above = count_above(powers, level);
    if (2 * above <= powers.size() && 8 * above > powers.size()) continue;
    if (2 * above > powers.size() && !is_widespread(powers, cells, level)) return {};
    break;
  }
  Tail tail{quantile(0.5)};
  under_median_ = 0.7F * static_cast<float>(tail.median);
  if (!is_widespread(powers, cells, tail.median)) return tail;
  // Tapers leave about half the cells independent, in range and in Doppler.
  const double independent_cells = 0.25 * static_cast<double>(powers.size() + cells);
  for (const double above : {0.1, 0.03}) {
    // In one bin, a few targets would pass for the far tail.
    if (above < 0.1 && powers.size() == cells) break;
    const double gaussian = std::log(std::log(above) / std::log(0.5));
    const double length = std::log(quantile(1 - above) / tail.median) / gaussian;
    // For either quantile, the logarithm of its ratio to the median has about this standard error.
    const double sigma = 1.9 / std::sqrt(independent_cells) / gaussian;
    if (length > 1 + 3 * sigma) tail.length = std::clamp(length, tail.length, kLongestTail);
  }
  return tail;
}

bool SpikeScreen::on_ridge(std::size_t column, bool to_far_end) {
  // Well over a point's main lobe. The ridge's ripples are under 10 dB deep for three quarters of its length.
  constexpr std::size_t kFewestCells = 12;
  const std::size_t count =
      std::min(std::max(to_far_end ? own_.size() - column : column + 1, kFewestCells), own_.size());
  const auto stretch = to_far_end ? own_.last(count) : own_.first(count);
  return count >= kFewestCells &&
         4 * std::ranges::count_if(stretch, [&](float power) { return power > 0.1F * own_[column]; }) >=
             3 * std::ssize(stretch);
}

bool SpikeScreen::explains(const Tile& tile, std::size_t bin, std::size_t column,
                           std::span<const Complex64> weights, double output, double factor) {
  // The filter of one bin does not cancel the next one's ground. One channel has no filter, and so can look
  // at a group of bins, and at the group on each side.
  constexpr std::size_t kGroupBins = 5;
  const bool wide = tile.subarrays == 1 && tile.bins > 6 * kGroupBins;
  const std::size_t group = wide ? kGroupBins : 1;
  const std::size_t rows = wide ? 3 * group : 1;
  const std::size_t cells = tile.cells();
  filter_.assign(weights.begin(), weights.end());
  powers_.resize(rows * cells + tile.padded_cells());
  for (std::size_t row = 0; row < rows; ++row) {
    planar_.assign(tile,
                   tile.wrap(bin, static_cast<std::ptrdiff_t>(row) - static_cast<std::ptrdiff_t>(rows / 2)));
    filtered_power(planar_, filter_, Combine::kLargest,
                   std::span(powers_).subspan(row * cells, tile.padded_cells()));
  }
  own_ = std::span(powers_).subspan(rows / 2 * cells, cells);
  const auto tail_at = [&](std::size_t number) {
    return tail_of(std::span(powers_).subspan(number * group * cells, group * cells), cells);
  };
  const Tail own = tail_at(wide ? 1 : 0);
  if (own.length > 1 && output < own.median * std::pow(factor / std::numbers::ln2, own.length)) return true;
  if (!wide) return false;

  // A spike is wide in Doppler, and its skirts reach into bins that are otherwise quiet.
  double skirt = 0;
  for (std::size_t row = 0; row < group; ++row)
    skirt += (powers_[row * cells + column] + powers_[(2 * group + row) * cells + column]) /
             static_cast<double>(2 * group);
  return output < factor * skirt && std::max({own.length, tail_at(0).length, tail_at(2).length}) > 1;
}

}  // namespace sarflow
