#include "tools/simulate/receiver.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cstring>

#include "sarflow/error.hpp"
#include "tools/simulate/kernels.hpp"
#include "tools/simulate/random.hpp"

namespace sarflow::simulate {
namespace {

// Echoes this far outside the gate still reach it with their sidelobes.
constexpr std::size_t kMarginSamples = 16;

ChannelError error_of(const Scene& scene, std::size_t channel, Random& random) {
  ChannelError error = scene.random_channel_errors;
  for (double* value :
       {&error.gain_db, &error.phase_deg, &error.delay_samples, &error.ripple_db, &error.ripple_deg}) {
    *value *= random.uniform(-1, 1);
  }
  const auto listed = std::ranges::find(scene.channel_errors, channel, &ChannelError::channel);
  return listed != scene.channel_errors.end() ? *listed : error;
}

}  // namespace

Receiver::Receiver(const Scene& scene)
    : radar_(scene.config.chain.radar), digitiser_(scene.digitiser), seed_(scene.seed) {
  if (radar_.sample_rate_hz == 0) radar_.sample_rate_hz = radar_.bandwidth_hz;
  digitiser_.scale = digitiser_.noise_amplitude();
  if (radar_.real_samples && !in_time() && (!radar_.moves_in_sweep || radar_.if_hz != 0))
    throw Error(
        "a real beat is simulated only at zero delay. Set radar.waveform = \"fmcw\", with no radar.if_hz");
  lay_out();
  // Each channel's response, and a pulse of each channel on its way out.
  const std::size_t bytes = 3 * bins_ * sizeof(Sample) * scene.config.chain.channels.size();
  if (bytes > scene.config.memory_limit_bytes) {
    throw Error(
        fmt::format("simulating this radar takes {} MiB. Raise compute.memory_limit_gib", bytes >> 20));
  }
  line_fft_.emplace(FftShape{.length = scale_.cells, .tuned = false});
  if (in_time())
    inverse_fft_.emplace(FftShape{.length = bins_, .direction = FftDirection::kInverse, .tuned = false});
  plan_channels(scene, plan_waveform());
}

void Receiver::lay_out() {
  const double rate_hz = radar_.sample_rate_hz;
  const double sweep_hz_per_s = (radar_.chirp == Chirp::kUp ? 1 : -1) * radar_.bandwidth_hz / radar_.pulse_s;
  scale_.carrier_hz = radar_.carrier_hz;
  if (in_time()) {
    const double chirp_s = radar_.waveform == Waveform::kLfm ? radar_.pulse_s : 0;
    chirp_samples_ = static_cast<std::size_t>(std::ceil(chirp_s * rate_hz - 1e-6));
    lead_samples_ = chirp_samples_ + kMarginSamples;
    bins_ = fast_fft_length(lead_samples_ + radar_.samples + kMarginSamples);
    bin_hz_ = rate_hz / bins_;
    swath_s_ = radar_.samples / rate_hz - chirp_s;
  } else {
    const bool dechirp = radar_.waveform == Waveform::kDechirp;
    bins_ = radar_.samples;
    bin_hz_ = dechirp ? sweep_hz_per_s / rate_hz : radar_.bandwidth_hz / bins_;
    swath_s_ = (radar_.real_samples ? 0.5 : 1) / std::abs(bin_hz_);
    scale_.video_hz_per_s = dechirp ? sweep_hz_per_s : 0;
  }
  scale_.cells = in_time() ? kCellsPerSample * bins_ : fast_fft_length(kCellsPerSample * bins_);
  scale_.cells_per_s = bin_hz_ * scale_.cells;
  scale_.zero_cell = in_time() ? 1.0 * kCellsPerSample * lead_samples_ : 0.5 * scale_.cells;
  // An FMCW radar mixes with the chirp that it is sending, so zero lag lies at one end of the line.
  if (radar_.moves_in_sweep) scale_.zero_cell = bin_hz_ > 0 ? 0.0 : 1.0 * scale_.cells;
}

std::ptrdiff_t Receiver::harmonic(std::size_t bin) const {
  const auto count = static_cast<std::ptrdiff_t>(bins_);
  const auto index = static_cast<std::ptrdiff_t>(bin);
  return in_time() ? (index + count / 2) % count - count / 2 : index - count / 2;
}

/// What an echo of amplitude 1 at cell 0 puts in each bin. Also sets the noise's share of each.
Buffer<Sample> Receiver::plan_waveform() {
  const auto bins = static_cast<float>(bins_);
  Buffer<Sample> waveform(bins_);
  noise_weights_.assign(bins_, in_time() ? 1 / std::sqrt(bins) : 1);
  if (radar_.waveform == Waveform::kLfm) {
    // The sampled chirp's own spectrum: delays between samples are then those of a band-limited receiver.
    Buffer<Sample> chirp(bins_);
    const double sweep_hz_per_s =
        (radar_.chirp == Chirp::kUp ? 1 : -1) * radar_.bandwidth_hz / radar_.pulse_s;
    for (std::size_t k = 0; k < chirp_samples_; ++k) {
      const double phase_rad = kPi * sweep_hz_per_s * square(k / radar_.sample_rate_hz - radar_.pulse_s / 2);
      chirp[k] = std::polar(1 / (bins * std::sqrt(1.0 * chirp_samples_)), phase_rad);
    }
    Fft({.length = bins_, .tuned = false}).run(chirp, waveform);
  } else if (radar_.waveform == Waveform::kCompressed) {
    const double band_bins = radar_.bandwidth_hz / bin_hz_;
    const bool full = band_bins > bins_ - 1.0;
    for (std::size_t bin = 0; bin < bins_; ++bin) {
      const double inside = full ? 1 : std::clamp(band_bins / 2 + 0.5 - std::abs(harmonic(bin)), 0.0, 1.0);
      waveform[bin] = static_cast<float>(inside / band_bins);
      noise_weights_[bin] = static_cast<float>(std::sqrt(inside / band_bins));
    }
  } else {
    // Zero lag lies in the middle of the line, which turns every other harmonic over.
    for (std::size_t bin = 0; bin < bins_; ++bin)
      waveform[bin] = (radar_.moves_in_sweep || harmonic(bin) % 2 == 0 ? 1 : -1) / std::sqrt(bins);
  }
  return waveform;
}

void Receiver::plan_channels(const Scene& scene, const Buffer<Sample>& waveform) {
  const double sample_s = 1 / (in_time() ? radar_.sample_rate_hz : radar_.bandwidth_hz);
  for (std::size_t channel = 0; channel < scene.config.chain.channels.size(); ++channel) {
    Random random(seed_, Purpose::kChannel, channel);
    const ChannelError error = error_of(scene, channel, random);
    const double gain_start_rad = random.uniform(0, 2 * kPi);
    const double phase_start_rad = random.uniform(0, 2 * kPi);
    Buffer<Sample>& response = responses_.emplace_back(bins_);
    for (std::size_t bin = 0; bin < bins_; ++bin) {
      const double frequency_hz = harmonic(bin) * bin_hz_;
      const double ripple_rad = 2 * kPi * error.ripple_cycles * frequency_hz / radar_.bandwidth_hz;
      const double gain_db = error.gain_db + error.ripple_db * std::sin(ripple_rad + gain_start_rad);
      const double phase_rad =
          radians(error.phase_deg + error.ripple_deg * std::sin(ripple_rad + phase_start_rad)) -
          2 * kPi * frequency_hz * error.delay_samples * sample_s;
      const double x = kPi * harmonic(bin) / scale_.cells;
      const double spline = x == 0 ? 1 : square(square(std::sin(x) / x));
      response[bin] = waveform[bin] * Sample(std::polar(amplitude_of_db(gain_db) / spline, phase_rad));
    }
  }
}

double Receiver::delay_s(double range_m) const {
  if (radar_.moves_in_sweep) return 0;
  return 2 * range_m / kLightMps - (in_time() ? swath_s_ / 2 : 0);
}

double Receiver::phase_cycles(double delay_s) const {
  return in_time() ? -std::fmod(radar_.carrier_hz * delay_s, 1.0) : 0;
}

std::size_t Receiver::pulse_bytes() const {
  return radar_.samples * (radar_.real_samples ? 1 : 2) *
         (digitiser_.format == SampleFormat::kCi16 ? sizeof(std::int16_t) : sizeof(float));
}

Receiver::Scratch Receiver::make_scratch() const {
  return {Buffer<Sample>(scale_.cells), Buffer<Sample>(scale_.cells), Buffer<Sample>(bins_),
          Buffer<Sample>(round_up(bins_, kNoiseBlock))};
}

std::span<Sample> Receiver::receive(std::size_t pulse, std::size_t channel, Scratch& scratch) const {
  line_fft_->run(scratch.line, scratch.transformed);
  std::ranges::fill(scratch.line, Sample{});
  if (digitiser_.noise) fill_with_noise(Random(seed_, Purpose::kNoise, pulse, channel), scratch.noise);

  // Bins that follow each other are harmonics that do so, except where the frequency passes zero or wraps.
  const std::size_t turn = in_time() ? bins_ - bins_ / 2 : bins_ / 2;
  for (const auto& [first, last] : {std::pair<std::size_t, std::size_t>{0, turn}, {turn, bins_}}) {
    const Sample* echo = &scratch.transformed[(harmonic(first) + scale_.cells) % scale_.cells];
    for (std::size_t bin = first; bin < last; ++bin) {
      scratch.bins[bin] = *echo++ * responses_[channel][bin] + noise_weights_[bin] * scratch.noise[bin];
    }
  }
  if (inverse_fft_) inverse_fft_->run(scratch.bins, std::span(scratch.transformed).first(bins_));
  return std::span(inverse_fft_ ? scratch.transformed : scratch.bins).subspan(lead_samples_, radar_.samples);
}

void Receiver::encode(std::span<const Sample> samples, double delay_s, std::span<std::byte> out) const {
  const std::size_t bytes = out.size() / samples.size();
  const std::size_t middle = samples.size() / 2;
  const double first_s = in_time() ? delay_s : -static_cast<double>(middle) / radar_.sample_rate_hz;
  const auto scale = static_cast<float>(digitiser_.scale);
  const auto count = [](float value) {
    return static_cast<std::int16_t>(std::lrint(std::clamp(value, -32768.0F, 32767.0F)));
  };
  for (std::size_t k = 0; k < samples.size(); ++k) {
    // The config describes the hardware, so a receiver that it says has I and Q swapped does swap them.
    Sample sample = scale * samples[k];
    if (radar_.if_hz != 0)
      sample *= Sample(std::polar(1.0, 2 * kPi * radar_.if_hz * (first_s + k / radar_.sample_rate_hz)));
    if (radar_.swap_iq) sample = {sample.imag(), sample.real()};
    if (digitiser_.limit) {
      const auto limit = static_cast<float>(*digitiser_.limit);
      sample = {std::clamp(sample.real(), -limit, limit), std::clamp(sample.imag(), -limit, limit)};
    }
    if (digitiser_.format == SampleFormat::kCf32) {
      std::memcpy(&out[k * bytes], &sample, bytes);
    } else {
      const std::array pair{count(sample.real()), count(sample.imag())};
      std::memcpy(&out[k * bytes], &pair, bytes);
    }
  }
}

}  // namespace sarflow::simulate
