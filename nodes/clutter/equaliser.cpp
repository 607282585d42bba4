#include "nodes/clutter/equaliser.hpp"

#include <algorithm>
#include <numeric>

#include "nodes/dsp/hermitian.hpp"

namespace sarflow {

void Equaliser::fade(double share) {
  for (Complex64& value : cross_) value *= share;
  for (double& value : power_) value *= share;
  residue_ *= share;
  spectra_ *= share;
}

void Equaliser::add(std::span<const Complex64> channel, std::span<const Complex64> mean, double weight) {
  double residue = 0;
  for (std::size_t f = 0; f < kFrequencies; ++f) {
    // References, since GCC 12 moves a copy through the stack, where its load stalls.
    const Complex64& own = channel[f];
    const Complex64& shared = mean[f];
    cross_[f] += Complex64(weight * (own.real() * shared.real() + own.imag() * shared.imag()),
                           weight * (own.imag() * shared.real() - own.real() * shared.imag()));
    power_[f] += weight * std::norm(shared);
    residue += std::norm(own - shared);
  }
  residue_ += weight * residue;
  spectra_ += 1;
}

std::vector<Sample> Equaliser::design() const {
  // Enough for a ripple of five periods across the band, with the tails of a fractional delay.
  constexpr std::size_t kTaps = 15;
  // The share of the channel's residue that mismatch must explain, beyond what chance explains.
  constexpr double kWorthwhile = 0.1;
  if (spectra_ < 1) return {};
  double explained = 0;
  for (std::size_t f = 0; f < kFrequencies; ++f)
    explained += power_[f] > 0 ? std::norm(cross_[f] - power_[f]) / power_[f] : 0;
  if (!(explained > (kWorthwhile + 4 / spectra_) * residue_)) return {};

  // Least squares for response x filter = 1, weighted by the clutter's power. A slight pull towards no filter
  // settles the taps where there is no signal.
  const double pull = 1e-5 * std::accumulate(power_.begin(), power_.end(), 0.0);
  std::vector<Complex64> normal(kTaps * kTaps);
  std::vector<Complex64> wanted(kTaps);
  std::vector<Complex64> column(kTaps);
  for (std::size_t f = 0; f < kFrequencies; ++f) {
    if (power_[f] <= 0) continue;
    const double cycles = static_cast<double>(f) / kFrequencies;
    const Complex64 step = turn(cycles);
    column[0] = cross_[f] / power_[f] * turn(-0.5 * cycles * (kTaps - 1));
    for (std::size_t t = 1; t < kTaps; ++t) column[t] = column[t - 1] * step;
    for (std::size_t i = 0; i < kTaps; ++i) {
      wanted[i] += power_[f] * std::conj(column[i]);
      for (std::size_t j = 0; j <= i; ++j)
        normal[i * kTaps + j] += power_[f] * std::conj(column[i]) * column[j];
    }
  }
  load_diagonal(normal, kTaps, pull);
  wanted[kTaps / 2] += pull;
  const std::vector<Complex64> taps = solve(std::move(normal), wanted);
  std::vector<Sample> filter(taps.size());
  std::ranges::transform(taps, filter.begin(), [](Complex64 tap) { return Sample(tap); });
  return filter;
}

}  // namespace sarflow
