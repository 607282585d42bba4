#include "nodes/range/range_compressor.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <numeric>

#include "nodes/dsp/phase.hpp"
#include "sarflow/error.hpp"

namespace sarflow {
namespace {

double sample_rate_hz(const RadarSettings& radar) {
  return radar.sample_rate_hz > 0 ? radar.sample_rate_hz : radar.bandwidth_hz;
}

// Signed: a down-chirp sweeps the band backwards.
double frequency_step_hz(const RadarSettings& radar) {
  return radar.waveform == Waveform::kDechirp ? radar.chirp_rate_hz_per_s() / radar.sample_rate_hz
                                              : radar.bandwidth_hz / static_cast<double>(radar.samples);
}

std::size_t replica_length(const RadarSettings& radar) {
  if (radar.waveform != Waveform::kLfm) return 1;
  return static_cast<std::size_t>(std::max(1.0, std::round(radar.pulse_s * radar.sample_rate_hz)));
}

// Real samples come at twice the rate that their band needs, and often at far more.
std::size_t decimation(const RadarSettings& radar) {
  // The usual margin of a complex receiver, which leaves a chirp its skirts.
  constexpr double kOversampling = 1.2;
  if (!radar.real_samples || radar.sampled_in_frequency()) return 1;
  const std::size_t cells = radar.samples - std::min(replica_length(radar), radar.samples);
  const double most = std::min(sample_rate_hz(radar) / (kOversampling * radar.bandwidth_hz), 0.5 * cells);
  return static_cast<std::size_t>(std::max(most, 1.0));
}

std::size_t transform_length(const RadarSettings& radar) {
  // Every cell of a compressed pulse is kept, so its ends need room not to wrap into each other.
  constexpr std::size_t kWrapGuard = 32;
  // Where the samples are frequencies, each bin is a cell, and more would cost every later stage.
  if (radar.sampled_in_frequency()) return fast_fft_length(radar.samples);
  return Convolver::good_length(
      radar.samples + (radar.waveform == Waveform::kCompressed ? kWrapGuard * decimation(radar) : 0));
}

void scale_to_energy(std::span<Sample> weights, double energy) {
  const double sum = std::accumulate(weights.begin(), weights.end(), 0.0,
                                     [](double total, Sample w) { return total + std::norm(w); });
  for (Sample& weight : weights) weight *= static_cast<float>(std::sqrt(energy / sum));
}

Sample response_of(std::span<const Sample> taps, double cycles_per_cell) {
  if (taps.empty()) return 1;
  Oscillator wave(-0.5 * cycles_per_cell * static_cast<double>(taps.size() - 1), cycles_per_cell, 0);
  Complex64 sum = 0;
  for (const Sample tap : taps) sum += Complex64(tap) * wave.next();
  return Sample(sum);
}

}  // namespace

RangeAxis range_axis(const ChainSettings& settings) {
  const RadarSettings& radar = settings.radar;
  const Taper taper = settings.detect ? settings.range.taper : Taper::kNone;
  if (radar.sampled_in_frequency()) {
    const std::size_t length = transform_length(radar);
    const double swath_m = 0.5 * kLightMps / std::abs(frequency_step_hz(radar));
    // Half of a real signal's spectrum mirrors the other.
    return {radar.real_samples ? length / 2 : length, swath_m / static_cast<double>(length),
            swath_m / static_cast<double>(radar.samples), taper};
  }
  if (replica_length(radar) > radar.samples) {
    throw Error(
        fmt::format("the pulse is {} samples long but radar.samples is {}, so no range is fully "
                    "compressed; check radar.pulse_s and radar.sample_rate_hz",
                    replica_length(radar), radar.samples));
  }
  const std::size_t step = decimation(radar);
  return {(radar.samples - replica_length(radar)) / step + 1, 0.5 * kLightMps * step / sample_rate_hz(radar),
          0.5 * kLightMps / std::min(radar.bandwidth_hz, sample_rate_hz(radar)), taper};
}

double natural_first_range_m(const RadarSettings& radar, const RangeAxis& axis, double delay_s) {
  const double reference_m = 0.5 * kLightMps * delay_s;
  if (!radar.sampled_in_frequency()) return reference_m;
  // Beat frequencies wrap round, and no echo has a negative range. So what lies before zero is far away.
  if (!radar.real_samples)
    return std::max(reference_m - 0.5 * static_cast<double>(axis.cells) * axis.spacing_m, 0.0);
  // A real beat is unambiguous between two multiples of half the sampling rate. The swath starts at the last
  // of those before the reference, or at the reference if that lies on one.
  constexpr double kOnEdge = 1e-9;
  const double zones = (radar.chirp == Chirp::kUp ? -2 : 2) * radar.if_hz / radar.sample_rate_hz;
  return reference_m -
         (zones - std::floor(zones + kOnEdge)) * static_cast<double>(axis.cells) * axis.spacing_m;
}

double compression_gain(const RadarSettings& radar) {
  const auto samples =
      static_cast<double>(radar.sampled_in_frequency() ? radar.samples : replica_length(radar));
  if (!radar.real_samples) return std::sqrt(samples);
  // Half of a real echo's amplitude is in the mirror image, and a compressed one gains by losing that band.
  const double kept_hz = std::min(2 * mirror_clearance_hz(radar), sample_rate_hz(radar) / decimation(radar));
  return 0.5 * std::sqrt(radar.waveform == Waveform::kCompressed ? sample_rate_hz(radar) / kept_hz : samples);
}

double mirror_clearance_hz(const RadarSettings& radar) {
  return std::abs(std::remainder(radar.if_hz, 0.5 * sample_rate_hz(radar)));
}

PhaseRamp down_mixer(const RadarSettings& radar, double delay_s) {
  if (radar.if_hz == 0) return {};
  const double step_cycles = -radar.if_hz / sample_rate_hz(radar);
  const std::size_t centre = radar.samples / 2;
  return {radar.sampled_in_frequency() ? -step_cycles * static_cast<double>(centre) : -radar.if_hz * delay_s,
          step_cycles};
}

RangeCompressor::RangeCompressor(const ChainSettings& settings, std::span<const Sample> equaliser)
    : radar_(settings.radar),
      axis_(range_axis(settings)),
      length_(transform_length(radar_)),
      decimation_(decimation(radar_)) {
  if (radar_.sampled_in_frequency()) {
    design_deramp(equaliser);
  } else {
    matched_filter_.emplace(matched_weights(equaliser));
    if (radar_.if_hz != 0) ones_.assign(radar_.samples, 1);
  }
}

Buffer<Sample> RangeCompressor::matched_weights(std::span<const Sample> equaliser) const {
  const Fft forward({.length = length_, .tuned = false});
  Buffer<Sample> replica(length_);
  replica[0] = 1;
  if (radar_.waveform == Waveform::kLfm) {
    for (std::size_t k = 0; k < replica_length(radar_); ++k) {
      const double time_s = static_cast<double>(k) / radar_.sample_rate_hz - 0.5 * radar_.pulse_s;
      replica[k] = Sample(turn(0.5 * radar_.chirp_rate_hz_per_s() * square(time_s)));
    }
  }
  Buffer<Sample> weights(length_);
  forward.run(replica, weights);
  if (!radar_.replica.empty()) allow_for_replica(forward, weights);
  const double kept_bins = static_cast<double>(length_) / static_cast<double>(decimation_);
  const double band_bins = kept_bins * axis_.spacing_m / axis_.resolution_m;
  const double clear_bins =
      std::min(mirror_clearance_hz(radar_) / sample_rate_hz(radar_) * length_, 0.5 * kept_bins);
  for (std::size_t k = 0; k < length_; ++k) {
    // A chirp's skirts reach past its nominal band. They keep the edge's weight, since a step would ring.
    const double position = std::clamp(signed_bin(k, length_) / band_bins, -0.5, 0.5);
    weights[k] = std::conj(weights[k]) * static_cast<float>(taper_weight(axis_.taper, position));
    if (radar_.real_samples && std::abs(signed_bin(k, length_)) >= clear_bins) weights[k] = 0;
  }
  scale_to_energy(weights, 1.0 / static_cast<double>(length_));
  for (std::size_t k = 0; k < length_; ++k)
    weights[k] *= response_of(equaliser, signed_bin(k, length_) / kept_bins);
  return weights;
}

// A point then has the response that the ideal chirp gives it, which the later stages count on.
void RangeCompressor::allow_for_replica(const Fft& forward, std::span<Sample> weights) const {
  // Where the pulse has under this share of its mean power, the noise is not raised further.
  constexpr double kLeastShare = 0.02;
  Buffer<Sample> pulse(length_);
  double largest = 0;
  for (const auto& sample : radar_.replica) largest = std::max(largest, std::hypot(sample[0], sample[1]));
  std::ranges::transform(radar_.replica, pulse.begin(), [&](const auto& sample) {
    return Sample(Complex64(sample[0], sample[1]) / largest);
  });
  Buffer<Sample> spectrum(length_);
  forward.run(pulse, spectrum);
  scale_to_energy(spectrum, static_cast<double>(length_));
  for (std::size_t k = 0; k < length_; ++k)
    weights[k] =
        std::norm(weights[k]) * spectrum[k] / (std::norm(spectrum[k]) + static_cast<float>(kLeastShare));
}

void RangeCompressor::design_deramp(std::span<const Sample> equaliser) {
  const std::size_t centre = radar_.samples / 2;
  band_weights_.resize(radar_.samples);
  for (std::size_t k = 0; k < radar_.samples; ++k) {
    const double position =
        (static_cast<double>(k) - static_cast<double>(centre)) / static_cast<double>(radar_.samples);
    // Alternating signs put the reference range in the middle of the output.
    band_weights_[k] =
        static_cast<float>(taper_weight(axis_.taper, position) * ((k + centre) % 2 == 0 ? 1 : -1));
  }
  scale_to_energy(band_weights_, 1.0);

  const double sweep = frequency_step_hz(radar_) < 0 ? -1 : 1;
  // The alternating signs move the output and not its band. What the video phase skews is left to the
  // calibration.
  for (std::size_t k = 0; k < radar_.samples; ++k)
    band_weights_[k] *=
        response_of(equaliser, sweep * (static_cast<double>(k) - static_cast<double>(centre)) /
                                   static_cast<double>(length_));
  to_range_.emplace(
      FftShape{.length = length_, .direction = sweep < 0 ? FftDirection::kForward : FftDirection::kInverse});
  const double rate_hz_per_s = radar_.waveform == Waveform::kDechirp ? radar_.chirp_rate_hz_per_s() : 0;
  cell_weights_.resize(length_);
  for (std::size_t cell = 0; cell < length_; ++cell) {
    const double lag_s =
        (static_cast<double>(cell) - 0.5 * static_cast<double>(length_)) * 2 * axis_.spacing_m / kLightMps;
    const double centring_cycles =
        sweep * static_cast<double>(cell * centre % length_) / static_cast<double>(length_);
    const double video_cycles = 0.5 * rate_hz_per_s * square(lag_s);
    cell_weights_[cell] = Sample(turn(-centring_cycles - video_cycles));
  }
}

void RangeCompressor::compress(std::span<Sample> pulse, double delay_s, double first_range_m,
                               Buffer<Sample>& scratch, std::span<Sample> out) const {
  scratch.resize(length_);
  pulse = pulse.first(length_);
  std::ranges::fill(pulse.subspan(radar_.samples), Sample{});
  const double shift_cells = (first_range_m - 0.5 * kLightMps * delay_s) / axis_.spacing_m;
  if (radar_.sampled_in_frequency()) {
    // Unshifted, the reference lies in the middle of the transform.
    deramp(pulse, shift_cells + 0.5 * static_cast<double>(length_), delay_s, scratch, out.first(axis_.cells));
    return;
  }
  const auto samples = pulse.first(radar_.samples);
  if (radar_.if_hz != 0) weigh_and_ramp(samples, ones_, down_mixer(radar_, delay_s), samples);
  if (decimation_ == 1) return matched_filter_->run(pulse, shift_cells, scratch, out.first(axis_.cells));
  matched_filter_->run(pulse, shift_cells * static_cast<double>(decimation_), scratch, pulse);
  for (std::size_t cell = 0; cell < axis_.cells; ++cell) out[cell] = pulse[cell * decimation_];
}

void RangeCompressor::deramp(std::span<Sample> pulse, double shift_cells, double delay_s,
                             std::span<Sample> spectrum, std::span<Sample> out) const {
  const double cell_s = 2 * axis_.spacing_m / kLightMps;
  const double shift_s = shift_cells * cell_s;
  const double step_cycles = frequency_step_hz(radar_) * shift_s;
  const std::size_t centre = radar_.samples / 2;
  const auto samples = pulse.first(radar_.samples);
  const PhaseRamp mixer = down_mixer(radar_, delay_s);
  weigh_and_ramp(
      samples, band_weights_,
      {mixer.start_cycles - step_cycles * static_cast<double>(centre), mixer.step_cycles + step_cycles},
      samples);
  to_range_->run(pulse, spectrum);

  // The table removes the residual video phase of the unshifted cells; the ramp adds what the shift changes,
  // and restores the carrier phase of the reference delay.
  const double rate_hz_per_s = radar_.waveform == Waveform::kDechirp ? radar_.chirp_rate_hz_per_s() : 0;
  const double first_lag_s = -0.5 * static_cast<double>(length_) * cell_s;
  const PhaseRamp ramp{-radar_.carrier_hz * delay_s - rate_hz_per_s * shift_s * (first_lag_s + 0.5 * shift_s),
                       -rate_hz_per_s * shift_s * cell_s};
  weigh_and_ramp(spectrum.first(out.size()), std::span(cell_weights_).first(out.size()), ramp, out);
}

}  // namespace sarflow
