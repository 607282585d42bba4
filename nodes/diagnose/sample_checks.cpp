#include "nodes/diagnose/sample_checks.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

#include "nodes/dsp/fft.hpp"
#include "nodes/dsp/phase.hpp"

namespace sarflow {

Excerpt with_q_advanced(Excerpt excerpt, std::size_t side, double samples) {
  const std::size_t length = fast_fft_length(excerpt.crop.samples + 8);
  const Fft forward({.length = length, .in_place = true, .tuned = false});
  const Fft inverse(
      {.length = length, .direction = FftDirection::kInverse, .in_place = true, .tuned = false});
  Buffer<Sample> row;
  Buffer<Sample> shifted(length);
  std::vector<Complex64> advances(length);
  for (std::size_t k = 0; k < length; ++k)
    advances[k] = turn(0.5 * samples * signed_bin(k, length) / static_cast<double>(length));
  for (ExcerptPulse& pulse : excerpt.pulses) {
    std::vector<Sample>& raw = pulse.samples[side];
    row.assign(raw.begin(), raw.end());
    row.resize(length);
    forward.run(row, row);
    // I goes back by half and Q on by half, so that no point moves against the samples.
    for (std::size_t k = 0; k < length; ++k) {
      const Sample advance(advances[k] / static_cast<double>(length));
      shifted[k] =
          advance.real() * row[k] - Sample(0, advance.imag()) * std::conj(row[(length - k) % length]);
    }
    inverse.run(shifted, shifted);
    std::copy_n(shifted.begin(), raw.size(), raw.begin());
  }
  return excerpt;
}

std::optional<double> band_centre_hz(const Excerpt& excerpt, const RadarSettings& radar) {
  // Neighbouring cells are correlated, and the phase of that is the band's centre. A taper or spare bandwidth
  // gives at least this much, even to noise. Differences of pulses are used, since a still scene is one
  // sample.
  constexpr double kTaperedCorrelation = 0.2;
  // With neither, only a point between two cells shows it, by this share of a lone one's correlation.
  constexpr double kPointCorrelation = 0.8;
  const std::size_t cells = excerpt.crop.samples;
  std::vector<Complex64> products(cells);
  std::vector<double> powers(cells, 1e-300);
  Complex64 brightest;
  double brightest_size = 1e-300;
  for (std::size_t n = 1; n < excerpt.pulses.size(); ++n) {
    Complex64 before;
    for (std::size_t k = 0; k < cells; ++k) {
      const Complex64 change(excerpt.pulses[n].samples[0][k] - excerpt.pulses[n - 1].samples[0][k]);
      const Complex64 product = change * std::conj(std::exchange(before, change));
      products[k] += product;
      powers[k] += std::norm(change);
      brightest += product * std::norm(product);
      brightest_size += std::norm(product) * std::abs(product);
    }
  }
  Complex64 correlation;
  for (std::size_t k = 1; k < cells; ++k)
    correlation += products[k] / std::sqrt(powers[k] * powers[k - 1]) / static_cast<double>(cells - 1);
  const double rate_hz = radar.sample_rate_hz > 0 ? radar.sample_rate_hz : radar.bandwidth_hz;
  // Where each cell counts the same, one bright point's sidelobes could outvote the band. So its energy must
  // agree.
  const Complex64 of_energy =
      std::reduce(products.begin(), products.end()) / std::reduce(powers.begin(), powers.end());
  if (std::abs(correlation) < kTaperedCorrelation ||
      (of_energy * std::conj(correlation)).real() < 0.5 * kTaperedCorrelation * std::abs(correlation)) {
    correlation = brightest / brightest_size;
    if (std::abs(correlation.real()) < kPointCorrelation ||
        of_energy.real() * correlation.real() < -0.5 * kTaperedCorrelation)
      return std::nullopt;
  }
  const double cycles = (radar.swap_iq ? -1 : 1) * std::arg(correlation) / (2 * kPi);
  if (std::abs(std::remainder(cycles - radar.if_hz / rate_hz, 1)) < 0.25) return radar.if_hz;
  // A plain FFT puts it at exactly half the rate.
  const double halves = std::round(2 * cycles);
  return rate_hz * (std::abs(2 * cycles - halves) < 0.1 ? 0.5 * std::abs(halves) : cycles);
}

}  // namespace sarflow
