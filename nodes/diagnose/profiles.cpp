#include "nodes/diagnose/profiles.hpp"

#include <algorithm>

#include "nodes/dsp/convolver.hpp"
#include "nodes/dsp/fft.hpp"
#include "nodes/dsp/phase.hpp"
#include "nodes/range/range_compressor.hpp"
#include "nodes/range/range_kernels.hpp"

namespace sarflow {
namespace {

Sample phasor(double cycles) { return Sample(std::polar(1.0, 2 * kPi * (cycles - std::floor(cycles)))); }

float taylor(std::size_t index, std::size_t count) {
  const double position = (static_cast<double>(index) + 0.5) / static_cast<double>(count) - 0.5;
  return static_cast<float>(taper_weight(Taper::kTaylor, position));
}

/// Sample `k` of a pulse, at baseband.
Sample as_read(Sample sample, std::size_t k, PhaseRamp mixer, const RadarSettings& radar) {
  if (radar.swap_iq) sample = {sample.imag(), sample.real()};
  return radar.if_hz == 0 ? sample
                          : sample * phasor(mixer.start_cycles + mixer.step_cycles * static_cast<double>(k));
}

Fft plan(std::size_t length, FftDirection direction) {
  return Fft({.length = length, .direction = direction, .tuned = false});
}

/// For lfm, and for compressed as a chirp of one sample.
Profiles from_echoes(const Excerpt& excerpt, std::size_t side, const RadarSettings& radar) {
  const Crop& crop = excerpt.crop;
  const bool lfm = radar.waveform == Waveform::kLfm;
  const double rate_hz = radar.sample_rate_hz > 0 ? radar.sample_rate_hz : radar.bandwidth_hz;
  const double share = lfm ? static_cast<double>(crop.replica_samples) / (radar.pulse_s * rate_hz) : 1;
  Profiles profiles{.cells = crop.samples - crop.replica_samples + 1,
                    .spacing_m = 0.5 * kLightMps / rate_hz,
                    .cells_per_resolution = rate_hz / (share * radar.bandwidth_hz)};
  const std::size_t length = Convolver::good_length(crop.samples);
  const Fft forward = plan(length, FftDirection::kForward);
  Buffer<Sample> row(length);
  for (std::size_t i = 0; i < crop.replica_samples; ++i) {
    const double time_s = static_cast<double>(crop.replica_first + i) / rate_hz - radar.pulse_s / 2;
    const double cycles = lfm ? 0.5 * radar.chirp_rate_hz_per_s() * square(time_s) : 0;
    row[i] = taylor(i, crop.replica_samples) / static_cast<float>(length) * phasor(cycles);
    if (radar.replica.empty()) continue;
    const std::vector<double>& measured =
        radar.replica[std::min(crop.replica_first + i, radar.replica.size() - 1)];
    row[i] = std::polar(std::abs(row[i]), static_cast<float>(std::atan2(measured[1], measured[0])));
  }
  Buffer<Sample> replica(length);
  forward.run(row, replica);
  for (Sample& weight : replica) weight = std::conj(weight);
  for (std::size_t i = 0; i < length && radar.real_samples; ++i) {
    if (std::abs(signed_bin(i, length)) >= mirror_clearance_hz(radar) / rate_hz * length) replica[i] = 0;
  }

  const Buffer<Sample> ones(crop.samples, 1);
  const Convolver filter(replica);
  Buffer<Sample> scratch;
  std::ranges::fill(row, Sample{});
  profiles.samples.resize(excerpt.pulses.size() * profiles.cells);
  for (const ExcerptPulse& pulse : excerpt.pulses) {
    const auto samples = std::span(row).first(crop.samples);
    std::ranges::copy(pulse.samples[side], samples.begin());
    if (radar.swap_iq)
      std::ranges::transform(samples, samples.begin(), [](Sample z) { return Sample(z.imag(), z.real()); });
    if (radar.if_hz != 0) {
      PhaseRamp mixer = down_mixer(radar, pulse.delay_s[side]);
      mixer.start_cycles += mixer.step_cycles * static_cast<double>(crop.first);
      weigh_and_ramp(samples, ones, mixer, samples);
    }
    filter.run(
        row, 0, scratch,
        std::span(profiles.samples).subspan(profiles.first_range_m.size() * profiles.cells, profiles.cells));
    profiles.first_range_m.push_back(0.5 * kLightMps * pulse.delay_s[side] +
                                     static_cast<double>(crop.first - crop.replica_first) *
                                         profiles.spacing_m);
  }
  return profiles;
}

/// For spectrum and dechirp. The residual video phase hardly changes within an excerpt, and is left in.
Profiles from_frequencies(const Excerpt& excerpt, std::size_t side, const RadarSettings& radar) {
  const std::size_t count = excerpt.crop.samples;
  const double step_hz = radar.waveform == Waveform::kSpectrum
                             ? radar.bandwidth_hz / static_cast<double>(radar.samples)
                             : radar.chirp_rate_hz_per_s() / radar.sample_rate_hz;
  const std::size_t length = fast_fft_length(count);
  Profiles profiles{.cells = radar.real_samples ? length / 2 : length,
                    .spacing_m = 0.5 * kLightMps / (std::abs(step_hz) * static_cast<double>(length)),
                    .cells_per_resolution = static_cast<double>(length) / static_cast<double>(count)};
  const Fft to_range = plan(length, step_hz > 0 ? FftDirection::kInverse : FftDirection::kForward);
  std::vector<float> weights(count);
  for (std::size_t i = 0; i < count; ++i) weights[i] = taylor(i, count);

  Buffer<Sample> band(length);
  Buffer<Sample> row(length);
  profiles.samples.reserve(excerpt.pulses.size() * profiles.cells);
  for (const ExcerptPulse& pulse : excerpt.pulses) {
    const Sample reference = phasor(-radar.carrier_hz * pulse.delay_s[side]);
    const PhaseRamp mixer = down_mixer(radar, pulse.delay_s[side]);
    for (std::size_t i = 0; i < count; ++i) {
      band[(i + length - count / 2) % length] =
          weights[i] * reference * as_read(pulse.samples[side][i], excerpt.crop.first + i, mixer, radar);
    }
    to_range.run(band, row);
    const double reference_m = 0.5 * kLightMps * pulse.delay_s[side];
    const double near_m =
        natural_first_range_m(radar, {profiles.cells, profiles.spacing_m}, pulse.delay_s[side]);
    const double first_cell = std::round((near_m - reference_m) / profiles.spacing_m);
    const auto wrapped = static_cast<std::ptrdiff_t>(first_cell - std::floor(first_cell / length) * length);
    std::rotate(row.begin(), row.begin() + wrapped, row.end());
    profiles.samples.insert(profiles.samples.end(), row.begin(), row.begin() + profiles.cells);
    profiles.first_range_m.push_back(reference_m + first_cell * profiles.spacing_m);
  }
  return profiles;
}

}  // namespace

Profiles compress_excerpt(const Excerpt& excerpt, std::size_t side, const RadarSettings& radar) {
  const bool echoes = radar.waveform == Waveform::kLfm || radar.waveform == Waveform::kCompressed;
  return echoes ? from_echoes(excerpt, side, radar) : from_frequencies(excerpt, side, radar);
}

}  // namespace sarflow
