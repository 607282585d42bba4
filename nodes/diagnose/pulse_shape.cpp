#include "nodes/diagnose/pulse_shape.hpp"

#include <algorithm>

#include "nodes/dsp/fft.hpp"
#include "nodes/dsp/median.hpp"
#include "nodes/dsp/phase.hpp"

namespace sarflow {
namespace {

// A point's response is read this far on each side, which holds the paired echoes of ten ripples.
constexpr double kResponseResolutions = 12;
// A point stands this far over the median of its Doppler bin, and of its range cell. Speckle does in one cell
// of a thousand million.
constexpr float kPointRatio = 30;
constexpr std::size_t kFewestPoints = 5;
constexpr std::size_t kMostPoints = 24;
// An error of this variance, which is 10 degrees rms, puts false echoes 18 dB under every target.
constexpr double kHarmfulRad2 = 0.03;

struct BrightPoint {
  float ratio = 0;
  std::vector<Sample> response;  ///< Along range, with its peak in the middle.
};

void find_points(const Excerpt& excerpt, const Profiles& profiles, const ExcerptTile& tile, std::size_t reach,
                 std::vector<BrightPoint>& points) {
  const std::size_t rows = excerpt.pulses.back().row + 1;
  const std::size_t bins = fast_fft_length(rows);
  const Fft doppler({.length = bins, .in_place = true, .tuned = false});
  std::vector<Sample> weights = tile.focus;
  for (std::size_t i = 0; i < weights.size(); ++i) {
    weights[i] *= static_cast<float>(taper_weight(
        Taper::kHann, (static_cast<double>(excerpt.pulses[i].row) + 0.5) / static_cast<double>(rows) - 0.5));
  }
  std::vector<Sample> map(bins * tile.cells);
  std::vector<float> powers(map.size());
  Buffer<Sample> line;
  for (std::size_t cell = 0; cell < tile.cells; ++cell) {
    line.assign(bins, {});
    for (std::size_t i = 0; i < weights.size(); ++i)
      line[excerpt.pulses[i].row] = weights[i] * profiles.samples[tile.first[i] + cell];
    doppler.run(line, line);
    for (std::size_t bin = 0; bin < bins; ++bin) {
      map[bin * tile.cells + cell] = line[bin];
      powers[bin * tile.cells + cell] =
          line[bin].real() * line[bin].real() + line[bin].imag() * line[bin].imag();
    }
  }
  // Another radar's pulse is a bright point in every Doppler bin.
  std::vector<float> column(bins);
  const auto cell_level = [&](std::size_t cell) {
    for (std::size_t bin = 0; bin < bins; ++bin) column[bin] = powers[bin * tile.cells + cell];
    return median(column);
  };
  // It must be the brightest in all Doppler near it, or it may be another's sidelobe.
  constexpr std::size_t kNearBins = 6;
  for (std::size_t bin = 0; bin < bins; ++bin) {
    const auto row = std::span(powers).subspan(bin * tile.cells, tile.cells);
    // A count tells, far more cheaply than a median, that most bins have no point.
    const float most_level = std::ranges::max(row) / kPointRatio;
    if (2 * std::ranges::count_if(row, [&](float power) { return power < most_level; }) <= std::ssize(row))
      continue;
    const float level = median(std::vector(row.begin(), row.end()));
    for (std::size_t cell = reach; cell + reach < tile.cells; ++cell) {
      bool highest = row[cell] > kPointRatio * level;
      for (std::size_t near = bin + bins - kNearBins; highest && near <= bin + bins + kNearBins; ++near)
        highest = row[cell] >= std::ranges::max(std::span(powers).subspan(
                                   near % bins * tile.cells + cell - reach, 2 * reach));
      const Sample* peak = &map[bin * tile.cells + cell];
      if (highest && row[cell] > kPointRatio * cell_level(cell))
        points.push_back({row[cell] / level, {peak - reach, peak + reach}});
    }
  }
}

/// Its spectrum, with the delay and the phase that make its peak 1. That of a perfect pulse is the real
/// taper.
std::vector<Complex64> band_of(const BrightPoint& point) {
  const std::size_t size = point.response.size();
  const auto frequency = [size](std::size_t f) {
    return static_cast<double>(f) / static_cast<double>(size) - 0.5;
  };
  std::vector<Complex64> band(size);
  for (std::size_t f = 0; f < size; ++f) {
    Oscillator wave(0.5 * frequency(f) * static_cast<double>(size), -frequency(f), 0);
    for (const Sample sample : point.response) band[f] += Complex64(sample) * wave.next();
  }
  constexpr int kSteps = 32;
  Complex64 peak;
  double delay = 0;
  for (int step = -kSteps; step <= kSteps; ++step) {
    const double cells = static_cast<double>(step) / kSteps;
    Oscillator wave(-0.5 * cells, cells / static_cast<double>(size), 0);
    Complex64 sum;
    for (const Complex64 value : band) sum += value * wave.next();
    if (std::abs(sum) > std::abs(peak)) std::tie(peak, delay) = std::pair(sum, cells);
  }
  for (std::size_t f = 0; f < size; ++f) band[f] *= turn(frequency(f) * delay) / peak;
  return band;
}

}  // namespace

std::optional<double> shape_error_rad(const Excerpt& excerpt, const Profiles& profiles,
                                      const std::vector<ExcerptTile>& tiles) {
  const auto reach =
      static_cast<std::size_t>(std::ceil(kResponseResolutions * profiles.cells_per_resolution));
  std::vector<BrightPoint> points;
  for (const ExcerptTile& tile : tiles) {
    if (tile.cells > 3 * reach && excerpt.pulses.size() > 32)
      find_points(excerpt, profiles, tile, reach, points);
  }
  if (points.size() < kFewestPoints) return std::nullopt;
  std::ranges::sort(points, std::greater(), &BrightPoint::ratio);
  points.resize(std::min(points.size(), kMostPoints));
  std::vector<std::vector<Complex64>> bands(points.size());
  std::ranges::transform(points, bands.begin(), band_of);
  const std::size_t size = 2 * reach;
  const auto count = static_cast<double>(bands.size());
  std::vector<Complex64> mean(size);
  for (const auto& band : bands) {
    for (std::size_t f = 0; f < size; ++f) mean[f] += band[f] / count;
  }

  // A phase error shows in quadrature. What a wrong rate would put there is a parabola under the taper.
  double energy = 0, weight = 0, moment = 0;
  const auto squared = [size](std::size_t f) {
    return square(static_cast<double>(f) / static_cast<double>(size) - 0.5);
  };
  for (std::size_t f = 0; f < size; ++f) {
    energy += std::norm(mean[f]);
    weight += mean[f].real();
    moment += mean[f].real() * squared(f);
  }
  std::vector<double> parabola(size);
  double parabola_energy = 1e-300;
  for (std::size_t f = 0; f < size; ++f)
    parabola_energy += square(parabola[f] = mean[f].real() * (squared(f) - moment / weight));
  std::vector<double> shared;
  shared.reserve(bands.size());
  for (const auto& band : bands) {
    double product = 0, own_rate = 0, others_rate = 0;
    for (std::size_t f = 0; f < size; ++f) {
      const double others = (count * mean[f].imag() - band[f].imag()) / (count - 1);
      product += band[f].imag() * others;
      own_rate += band[f].imag() * parabola[f];
      others_rate += others * parabola[f];
    }
    shared.push_back((product - own_rate * others_rate / parabola_energy) / energy);
  }
  // Three points in four must have it.
  std::ranges::sort(shared);
  return shared[(shared.size() - 1) / 4] > kHarmfulRad2 ? std::sqrt(shared[shared.size() / 2]) : 0;
}

}  // namespace sarflow
