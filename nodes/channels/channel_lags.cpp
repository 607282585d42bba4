#include "nodes/channels/channel_lags.hpp"

#include <algorithm>
#include <array>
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

/// By bin of the band. The magnitudes sum to 1 if only the noise tells the two channels apart.
std::vector<Complex64> cross_spectrum(const GroundLook& look, GroundBand band,
                                      std::array<std::size_t, 2> pair, int cells_beyond, double lead_pulses) {
  std::vector<Complex64> crosses(band.count);
  std::array<std::vector<Sample>, 2> rows{std::vector<Sample>(look.cells()),
                                          std::vector<Sample>(look.cells())};
  const std::array<float, 2> noise_db{std::ranges::min(look.spectrum_db(pair[0])),
                                      std::ranges::min(look.spectrum_db(pair[1]))};
  double whole = 0;
  for (std::size_t b = 0; b < band.count; ++b) {
    const std::size_t bin = bin_at(look, band.first + static_cast<std::ptrdiff_t>(b));
    std::array<float, 2> scales{};
    double ground_share = 1;
    for (std::size_t side = 0; side < 2; ++side) {
      look.tapered_bin(pair[side], bin, side == 0 ? 0.5 * lead_pulses : -0.5 * lead_pulses, rows[side]);
      const float level_db = look.spectrum_db(pair[side])[bin];
      scales[side] = std::pow(10.0F, -0.05F * level_db);
      ground_share *= 1 - std::pow(10, 0.1 * (noise_db[side] - level_db));
    }
    Sample cross;
    float own_power = 0, other_power = 0;
    for (std::size_t k = 0; k + std::abs(cells_beyond) < look.cells(); ++k) {
      const Sample x = scales[0] * rows[0][k + std::max(cells_beyond, 0)];
      const Sample y = scales[1] * rows[1][k + std::max(-cells_beyond, 0)];
      const float own = x.real() * x.real() + x.imag() * x.imag();
      const float other = y.real() * y.real() + y.imag() * y.imag();
      // A cell far over its bin's level, which may be a mover, counts for little more than any other.
      const float weight = 1 / (own + other + 4);
      cross += weight * x * std::conj(y);
      own_power += weight * own;
      other_power += weight * other;
    }
    crosses[b] = cross;
    whole += std::sqrt(ground_share * own_power * other_power);
  }
  for (Complex64& cross : crosses) cross /= whole;
  return crosses;
}

struct Slope {
  double lead = 0;
  double coherence = 0;
};

Slope best_slope(const std::vector<Complex64>& crosses, double bins) {
  Slope best;
  // Beyond a third of the look, the two tapers share too little ground.
  double reach = bins / 3;
  double step = 0.25 * bins / static_cast<double>(crosses.size());
  while (step > 0.002) {
    const double centre = best.lead;
    for (int k = -static_cast<int>(reach / step); k <= reach / step; ++k) {
      Oscillator undo(0, -(centre + k * step) / bins, 0);
      Complex64 sum;
      for (const Complex64 cross : crosses) sum += cross * undo.next();
      if (std::abs(sum) > best.coherence) best = {centre + k * step, std::abs(sum)};
    }
    reach = step;
    step /= 4;
  }
  return best;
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
                                  std::size_t reference, int cells_beyond, double expected_pulses) {
  constexpr double kLeastCoherence = 0.7;
  if (band.spread == 0 || band.count < kFewestBandBins ||
      2 * static_cast<std::size_t>(std::abs(cells_beyond)) > look.cells())
    return std::nullopt;
  // Unless both tapers weigh the same ground, the lead comes out between the true one and the tapers'.
  constexpr int kRounds = 4;
  constexpr double kSettledPulses = 0.1;
  const auto bins = static_cast<double>(look.pulses());
  Slope slope{std::clamp(expected_pulses, -bins / 3, bins / 3)};
  for (int round = 0; round < kRounds; ++round) {
    const double shift = slope.lead;
    slope = best_slope(cross_spectrum(look, band, {channel, reference}, cells_beyond, shift), bins);
    if (std::abs(slope.lead - shift) < kSettledPulses) break;
  }
  if (!(slope.coherence > kLeastCoherence)) return std::nullopt;
  // Motion that makes up a share e of the band's variance shortens the lead by that share, and costs a
  // coherence of e (2 pi spread lead)^2 / 2. For a short lead that bounds little, and the band is then taken
  // to be half motion.
  const double length = std::max(std::abs(slope.lead), 1e-9);
  return TimeLead{slope.lead, std::clamp(2 * (1 - slope.coherence) / square(2 * kPi * band.spread) / length,
                                         0.0, length)};
}

}  // namespace sarflow
