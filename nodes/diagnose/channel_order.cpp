#include "nodes/diagnose/channel_order.hpp"

#include <algorithm>
#include <cmath>

#include "nodes/dsp/fft.hpp"
#include "nodes/dsp/phase.hpp"

namespace sarflow {
namespace {

// With 32 pulses in common, noise reaches this coherence in 1 cell of 3000.
constexpr std::size_t kFewestPairs = 32;
constexpr double kCoherent = 0.5;

/// For each cell of the tiles, the coherence of the second channel with the first one `lag` pulses later.
std::vector<double> coherence(const Excerpt& excerpt, const std::array<Profiles, 2>& sides,
                              const std::vector<ExcerptTile>& tiles, std::ptrdiff_t lag) {
  std::vector<std::pair<std::size_t, std::size_t>> pairs;
  for (std::size_t i = 0; i < excerpt.pulses.size(); ++i) {
    const std::size_t row = excerpt.pulses[i].row + lag;
    const auto later = std::ranges::lower_bound(excerpt.pulses, row, {}, &ExcerptPulse::row);
    if (later != excerpt.pulses.end() && later->row == row)
      pairs.emplace_back(later - excerpt.pulses.begin(), i);
  }
  std::vector<double> values;
  for (const ExcerptTile& tile : tiles) {
    std::vector<std::complex<double>> cross(tile.cells);
    std::vector<std::array<double, 2>> energy(tile.cells);
    for (const auto& pair : pairs) {
      for (std::size_t cell = 0; cell < tile.cells; ++cell) {
        const std::complex<double> a = sides[0].samples[tile.first[pair.first] + cell];
        const std::complex<double> b = sides[1].samples[tile.first[pair.second] + cell];
        cross[cell] += a * std::conj(b);
        energy[cell][0] += square(a.real()) + square(a.imag());
        energy[cell][1] += square(b.real()) + square(b.imag());
      }
    }
    for (std::size_t cell = 0; cell < tile.cells; ++cell) {
      values.push_back(pairs.size() < kFewestPairs
                           ? 0
                           : std::abs(cross[cell]) / std::sqrt(energy[cell][0] * energy[cell][1]));
    }
  }
  return values;
}

/// How well the phase between the two channels follows a delay of plus and of minus the lag, across Doppler.
/// Each bin has one vote, so that a carrier or leakage, which fills a few bins, counts for little.
std::array<double, 2> delay_fits(const Excerpt& excerpt, const std::array<Profiles, 2>& sides,
                                 const std::vector<ExcerptTile>& tiles) {
  const std::size_t rows = excerpt.pulses.back().row + 1;
  const std::size_t bins = fast_fft_length(rows);
  const Fft doppler({.length = bins, .in_place = true, .tuned = false});
  std::array<Buffer<Sample>, 2> lines;
  std::vector<std::complex<double>> cross(bins);
  std::vector<double> power(bins, 1e-300);
  for (const ExcerptTile& tile : tiles) {
    for (std::size_t cell = 0; cell < tile.cells; ++cell) {
      for (std::size_t side = 0; side < 2; ++side) {
        lines[side].assign(bins, {});
        for (std::size_t i = 0; i < excerpt.pulses.size(); ++i) {
          const double place =
              (static_cast<double>(excerpt.pulses[i].row) + 0.5) / static_cast<double>(rows) - 0.5;
          lines[side][excerpt.pulses[i].row] = static_cast<float>(1 - 4 * place * place) * tile.focus[i] *
                                               sides[side].samples[tile.first[i] + cell];
        }
        doppler.run(lines[side], lines[side]);
      }
      for (std::size_t bin = 0; bin < bins; ++bin) {
        cross[bin] += std::complex<double>(lines[0][bin]) * std::conj(std::complex<double>(lines[1][bin]));
        power[bin] +=
            std::norm(std::complex<double>(lines[0][bin])) + std::norm(std::complex<double>(lines[1][bin]));
      }
    }
  }
  std::array<std::complex<double>, 2> fits{};
  for (std::size_t bin = 0; bin < bins; ++bin) {
    const Complex64 delay = turn(excerpt.lag_pulses * signed_bin(bin, bins) / static_cast<double>(bins));
    fits[0] += cross[bin] / power[bin] * delay;
    fits[1] += cross[bin] / power[bin] * std::conj(delay);
  }
  return {std::abs(fits[0]), std::abs(fits[1])};
}

}  // namespace

// Each cell has one vote, so that a few bright movers cannot outweigh the ground.
Verdict channel_order(const Excerpt& excerpt, const RadarSettings& radar,
                      const std::vector<ExcerptTile>& tiles) {
  const std::array<Profiles, 2> sides{compress_excerpt(excerpt, 0, radar),
                                      compress_excerpt(excerpt, 1, radar)};
  const std::ptrdiff_t lag = std::lround(excerpt.lag_pulses);
  const std::vector<double> ahead = coherence(excerpt, sides, tiles, lag);
  const std::vector<double> behind = coherence(excerpt, sides, tiles, -lag);
  const auto votes = [](const std::vector<double>& these, const std::vector<double>& others) {
    std::size_t count = 0;
    for (std::size_t i = 0; i < these.size(); ++i) count += these[i] > std::max(kCoherent, 1.5 * others[i]);
    return count;
  };
  const std::size_t agree = votes(ahead, behind);
  const std::size_t differ = votes(behind, ahead);
  const std::size_t quorum = std::max<std::size_t>(ahead.size() / 4, 16);
  if (agree >= quorum && agree > 10 * differ) return Verdict::kAsConfigured;
  if (differ < quorum || differ <= 10 * agree) return Verdict::kUnknown;
  const auto [as_configured, reversed] = delay_fits(excerpt, sides, tiles);
  return reversed > as_configured ? Verdict::kReversed : Verdict::kUnknown;
}

}  // namespace sarflow
