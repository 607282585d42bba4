#include "nodes/channels/channel_lags.hpp"

#include <algorithm>
#include <numeric>

#include "nodes/channels/ground_contrast.hpp"
#include "nodes/dsp/phase.hpp"

namespace sarflow {
namespace {

constexpr std::size_t kFewestBandBins = 5;

std::size_t bin_at(const GroundLook& look, std::ptrdiff_t bin) {
  const auto bins = static_cast<std::ptrdiff_t>(look.pulses());
  return static_cast<std::size_t>((bin % bins + bins) % bins);
}

/// The levels in the band, less the beam's shape and the ground's patches, which would correlate at any lag.
std::vector<float> speckle_of(const GroundLook& look, GroundBand band, std::size_t channel) {
  const std::size_t cells = look.cells();
  std::vector<float> speckle(band.count * cells);
  std::vector<float> profile(cells);
  for (std::size_t b = 0; b < band.count; ++b) {
    const std::size_t bin = bin_at(look, band.first + static_cast<std::ptrdiff_t>(b));
    for (std::size_t k = 0; k < cells; ++k)
      profile[k] += speckle[b * cells + k] =
          look.levels_db(channel)[bin * cells + k] - look.spectrum_db(channel)[bin];
  }
  for (std::size_t k = 0; k < speckle.size(); ++k)
    speckle[k] -= profile[k % cells] / static_cast<float>(band.count);
  return speckle;
}

}  // namespace

GroundBand ground_band(const GroundLook& look, std::size_t channel) {
  // The main beam reaches this far under its top.
  constexpr double kDepthDb = 10;
  const std::span<const float> spectrum = look.spectrum_db(channel);
  const auto [low, high] = std::ranges::minmax_element(spectrum);
  if (*high - *low < 2 * noise_contrast_db(look)) return {0, look.pulses()};
  const double edge_db = std::max(0.5 * (*low + *high), *high - kDepthDb);
  std::ptrdiff_t first = high - spectrum.begin();
  std::ptrdiff_t last = first;
  while (spectrum[bin_at(look, first - 1)] > edge_db) --first;
  while (spectrum[bin_at(look, last + 1)] > edge_db) ++last;
  const auto count = static_cast<std::size_t>(last - first + 1);
  // A Gaussian is 4.3 sigmas wide 10 dB down.
  return {first, count, static_cast<double>(count) / static_cast<double>(look.pulses()) / 4.3};
}

int range_lag(const GroundLook& look, GroundBand band, std::size_t channel, std::size_t reference,
              int assumed) {
  if (band.count < kFewestBandBins) return assumed;
  const std::vector<float> own = speckle_of(look, band, channel);
  const std::vector<float> other = speckle_of(look, band, reference);
  const auto dot_of = [](const float* a, const float* b, std::size_t count) {
    return static_cast<double>(std::transform_reduce(a, a + count, b, 0.0F));
  };
  const double whole =
      std::sqrt(dot_of(own.data(), own.data(), own.size()) * dot_of(other.data(), other.data(), own.size()));
  const auto correlation = [&](int lag) {
    const std::size_t shared = look.cells() - std::min<std::size_t>(std::abs(lag), look.cells() - 1);
    double sum = 0;
    for (std::size_t row = 0; row < own.size() && shared > 1; row += look.cells())
      sum += dot_of(&own[row + std::max(lag, 0)], &other[row + std::max(-lag, 0)], shared);
    return sum / whole * static_cast<double>(look.cells()) / static_cast<double>(shared);
  };
  // Six sigmas, where tapers tie four cells together and the longest lag leaves two thirds of them.
  double needed = std::max(6 / std::sqrt(static_cast<double>(own.size()) / 6), 2 * correlation(assumed));
  int best = assumed;
  const int reach = static_cast<int>(look.cells()) / 3;
  for (int lag = -reach; lag <= reach && needed < 1; ++lag) {
    if (const double found = correlation(lag); found > needed) {
      needed = found;
      best = lag;
    }
  }
  return best;
}

std::optional<TimeLead> time_lead(const GroundLook& look, GroundBand band, std::size_t channel,
                                  std::size_t reference, int cells_beyond) {
  constexpr double kLeastCoherence = 0.7;
  if (band.spread == 0 || band.count < kFewestBandBins ||
      2 * static_cast<std::size_t>(std::abs(cells_beyond)) > look.cells())
    return std::nullopt;
  std::vector<Complex64> crosses(band.count);
  double whole = 0;
  for (std::size_t b = 0; b < band.count; ++b) {
    const std::size_t bin = bin_at(look, band.first + static_cast<std::ptrdiff_t>(b));
    const auto own = look.bin(channel, bin).subspan(std::max(cells_beyond, 0));
    const auto other = look.bin(reference, bin).subspan(std::max(-cells_beyond, 0));
    const double own_scale = std::pow(10, -0.05 * look.spectrum_db(channel)[bin]);
    const double other_scale = std::pow(10, -0.05 * look.spectrum_db(reference)[bin]);
    double own_power = 0, other_power = 0;
    for (std::size_t k = 0; k < std::min(own.size(), other.size()); ++k) {
      const Complex64 x = own_scale * Complex64(own[k]);
      const Complex64 y = other_scale * Complex64(other[k]);
      // A cell far over its bin's level, which may be a mover, counts for little more than any other.
      const double weight = 1 / (std::norm(x) + std::norm(y) + 4);
      crosses[b] += weight * x * std::conj(y);
      own_power += weight * std::norm(x);
      other_power += weight * std::norm(y);
    }
    whole += std::sqrt(own_power * other_power);
  }
  const auto bins = static_cast<double>(look.pulses());
  const auto coherence = [&](double lead) {
    Oscillator undo(0, -lead / bins, 0);
    Complex64 sum;
    for (const Complex64 cross : crosses) sum += cross * undo.next();
    return std::abs(sum) / whole;
  };
  // Beyond a quarter of the look, the two tapers weigh different ground.
  double lead = 0;
  double best = 0;
  double reach = bins / 4;
  for (double step = 0.25 * bins / static_cast<double>(band.count); step > 0.002; reach = step, step /= 4) {
    const double centre = lead;
    for (int k = -static_cast<int>(reach / step); k <= reach / step; ++k) {
      if (const double found = coherence(centre + k * step); found > best) {
        best = found;
        lead = centre + k * step;
      }
    }
  }
  if (!(best > kLeastCoherence)) return std::nullopt;
  // Motion that makes up a share e of the band's variance shortens the lead by that share, and costs a
  // coherence of e (2 pi spread lead)^2 / 2. For a short lead that bounds little, and the band is then taken
  // to be half motion.
  const double bias = 2 * (1 - best) / square(2 * kPi * band.spread) / std::max(std::abs(lead), 1e-9);
  return TimeLead{lead, std::min(bias, std::abs(lead))};
}

}  // namespace sarflow
