#include "nodes/diagnose/sample_checks.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

#include "nodes/dsp/fft.hpp"
#include "nodes/dsp/phase.hpp"
#include "nodes/dsp/vector_kernels.hpp"
#include "nodes/range/range_kernels.hpp"

namespace sarflow {

Excerpt with_q_advanced(const Excerpt& excerpt, std::size_t side, double samples) {
  const std::size_t length = fastest_fft_length(excerpt.crop.samples + 8);
  const Fft forward({.length = length, .tuned = false});
  const Fft inverse({.length = length, .direction = FftDirection::kInverse, .tuned = false});
  // I goes back by half and Q on by half, so that no point moves against the samples. Of the spectrum, that
  // takes the cosine of a bin's turn from the bin itself, and the sine from its mirror image.
  Buffer<Sample> own(length);
  Buffer<Sample> mirrored(length);
  for (std::size_t k = 0; k < length; ++k) {
    const Sample advance(turn(0.5 * samples * signed_bin(k, length) / static_cast<double>(length)) /
                         static_cast<double>(length));
    own[k] = advance.real();
    mirrored[k] = {0, -advance.imag()};
  }
  Excerpt advanced{excerpt.crop, excerpt.channels, excerpt.lag_pulses};
  advanced.pulses.reserve(excerpt.pulses.size());
  Buffer<Sample> row(length);
  Buffer<Sample> spectrum(length);
  Buffer<Sample> mirror(length);
  for (const ExcerptPulse& pulse : excerpt.pulses) {
    const std::vector<Sample>& raw = pulse.samples[side];
    std::fill(std::ranges::copy(raw, row.begin()).out, row.end(), Sample{});
    forward.run(row, spectrum);
    mirror[0] = std::conj(spectrum[0]);
    std::transform(spectrum.rbegin(), spectrum.rend() - 1, mirror.begin() + 1,
                   [](Sample z) { return std::conj(z); });
    weigh_and_ramp(spectrum, own, {}, spectrum);
    weigh_and_ramp(mirror, mirrored, {}, mirror);
    add_scaled(mirror, 1, spectrum);
    inverse.run(spectrum, row);
    advanced.pulses.push_back({pulse.row, pulse.pose, pulse.delay_s});
    advanced.pulses.back().samples[side].assign(row.begin(), row.begin() + std::ssize(raw));
  }
  return advanced;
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
