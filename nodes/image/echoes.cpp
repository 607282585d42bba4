#include "nodes/image/echoes.hpp"

#include <algorithm>
#include <bit>

#include "nodes/dsp/phase.hpp"
#include "nodes/dsp/vector_kernels.hpp"
#include "nodes/image/interpolator.hpp"
#include "nodes/range/range_kernels.hpp"

namespace sarflow {
namespace {

// A critically sampled row interpolates from far away: cut this many cells from the image's edge, the error
// at that edge is about -25 dB, in the outermost per cent of the band.
constexpr double kGateMarginCells = 64;
// Zeros after the gate keep its two ends apart in the circular transform.
constexpr std::size_t kGuardCells = 8;
// Hann and Blackman tapers fall to zero, and what they removed cannot be brought back.
constexpr double kLeastTaper = 0.02;
// In bandwidths. Past a chirp's skirts there is only noise, which the interpolator would not follow.
constexpr double kBandEdge = 0.55;
constexpr std::size_t kEchoesPerTask = 32;

/// Four lengths to an octave, so that a gate whose length drifts needs few plans.
std::size_t transform_length(std::size_t cells) {
  const std::size_t least = std::max<std::size_t>(cells + kGuardCells, 32);
  return round_up(least, std::bit_floor(least) / 4);
}

std::size_t fine_length(RangeAxis axis, std::size_t length) {
  const double factor = std::max(2 * axis.spacing_m / axis.resolution_m, 1.0);
  return fast_fft_length(static_cast<std::size_t>(std::ceil(factor * length - 1e-6)));
}

/// The interpolator's gain at a frequency, on average over the fractions.
double interpolator_gain(double cycles_per_sample) {
  constexpr int kStride = kFractions / 8;
  double gain = 0;
  for (int step = kStride / 2; step < kFractions; step += kStride) {
    for (std::size_t tap = 0; tap < kTaps; ++tap) {
      const double lag = tap - 1.0 - static_cast<double>(step) / kFractions;
      gain += interpolation_weights()[kTaps * step + tap] * std::cos(2 * kPi * cycles_per_sample * lag);
    }
  }
  return gain * kStride / kFractions;
}

}  // namespace

EchoSpan weighed(const EchoSpan& aperture, std::span<const float> weights, std::vector<Echo>& storage) {
  if (weights.empty()) return aperture;
  storage.assign(aperture.echoes.begin(), aperture.echoes.end());
  for (std::size_t i = 0; i < storage.size(); ++i) storage[i].weight *= weights[i / aperture.channels];
  return {storage, aperture.channels, aperture.format};
}

EchoBuffer::EchoBuffer(RangeAxis axis, double wavelength_m, Taper taper)
    : axis_(axis), taper_(taper), format_{.wavelength_m = wavelength_m} {}

bool EchoBuffer::add(const RangeRow& row, Hull::Distances wanted) {
  const double near_cell = (wanted.near_m - row.first_range_m) / axis_.spacing_m;
  const double far_cell = (wanted.far_m - row.first_range_m) / axis_.spacing_m;
  const auto cells = static_cast<double>(axis_.cells);
  if (row.samples == nullptr || !(near_cell < cells && far_cell > -1)) {
    gates_.emplace_back();
    return false;
  }
  const auto first = static_cast<std::size_t>(std::max(near_cell - kGateMarginCells, 0.0));
  const auto last = static_cast<std::size_t>(std::min(far_cell + kGateMarginCells, cells));
  gates_.push_back({coarse_.size(), last - first, row.first_range_m + first * axis_.spacing_m});
  coarse_.insert(coarse_.end(), row.samples + first, row.samples + last);
  return true;
}

const EchoBuffer::Plan& EchoBuffer::plan_for(std::size_t length) {
  if (const auto found = plans_.find(length); found != plans_.end()) return found->second;
  const std::size_t fine = fine_length(axis_, length);
  std::vector<Sample> weights(length, 1.0F / length);
  for (std::size_t bin = 0; bin < length; ++bin) {
    const double position = signed_bin(bin, length) / length * axis_.resolution_m / axis_.spacing_m;
    if (std::abs(position) > kBandEdge) weights[bin] = 0;
    // The fast methods interpolate twice in range, and the ripple of that would raise the sidelobes.
    weights[bin] /= static_cast<float>(
        square(interpolator_gain(std::min(std::abs(signed_bin(bin, length)) / fine, 0.25))));
    if (taper_ == axis_.taper) continue;
    weights[bin] *= static_cast<float>(taper_weight(taper_, position) /
                                       std::max(taper_weight(axis_.taper, position), kLeastTaper));
  }
  Plan plan{Fft({.length = length, .tuned = false}),
            Fft({.length = fine, .direction = FftDirection::kInverse, .tuned = false}), fine,
            std::move(weights)};
  return plans_.emplace(length, std::move(plan)).first->second;
}

EchoFormat EchoBuffer::upsample(const ParallelFor& parallel_for) {
  std::size_t longest = 0;
  for (const Gate& gate : gates_) longest = std::max(longest, gate.cells);
  const std::size_t length = transform_length(longest);
  const Plan& plan = plan_for(length);
  format_.spacing_m = axis_.spacing_m * length / plan.fine_length;
  format_.samples = plan.fine_length + 2 * kEchoPadding;
  fine_.resize(std::max(fine_.size(), 2 * format_.samples * gates_.size()));

  parallel_for((gates_.size() + kEchoesPerTask - 1) / kEchoesPerTask, [&](std::size_t task) {
    thread_local Buffer<Sample> in;
    thread_local Buffer<Sample> out;
    in.resize(plan.fine_length);
    out.resize(plan.fine_length);
    for (std::size_t i = task * kEchoesPerTask; i < std::min((task + 1) * kEchoesPerTask, gates_.size());
         ++i) {
      const Gate& gate = gates_[i];
      if (gate.cells == 0) continue;
      std::fill(std::copy_n(&coarse_[gate.offset], gate.cells, in.begin()), in.begin() + length, Sample{});
      plan.forward.run(in, out);
      const std::size_t half = length / 2;
      const std::span weights(plan.band_weights);
      weigh_and_ramp(std::span(out).first(half), weights.first(half), {}, std::span(in).first(half));
      std::ranges::fill(std::span(in).subspan(half, plan.fine_length - length), Sample{});
      weigh_and_ramp(std::span(out).subspan(half, half), weights.last(half), {}, std::span(in).last(half));
      plan.inverse.run(in, out);
      float* real = &fine_[2 * format_.samples * i];
      float* imag = real + format_.samples;
      const std::size_t count = gate.cells * plan.fine_length / length;
      for (float* parts : {real, imag}) {
        std::fill_n(parts, kEchoPadding, 0.0F);
        std::fill(parts + kEchoPadding + count, parts + format_.samples, 0.0F);
      }
      split_parts(std::span(out).first(count), real + kEchoPadding, imag + kEchoPadding);
    }
  });
  upsampled_gates_.swap(gates_);
  clear();
  return format_;
}

void EchoBuffer::clear() {
  gates_.clear();
  coarse_.clear();
}

void EchoBuffer::attach(std::span<Echo> echoes) const {
  for (std::size_t i = 0; i < echoes.size(); ++i) {
    Echo& echo = echoes[i];
    echo.first_range_m = upsampled_gates_[i].first_range_m - kEchoPadding * format_.spacing_m;
    echo.real = &fine_[2 * format_.samples * i];
    echo.imag = echo.real + format_.samples;
    if (upsampled_gates_[i].cells == 0) echo.weight = 0;
  }
}

std::size_t EchoBuffer::echo_bytes(RangeAxis axis, double depth_m) {
  const auto cells = static_cast<std::size_t>(
      std::min<double>(axis.cells, depth_m / axis.spacing_m + 2 * kGateMarginCells + 2));
  return sizeof(Sample) * (cells + fine_length(axis, transform_length(cells)) + 2 * kEchoPadding) +
         2 * sizeof(Echo);
}

}  // namespace sarflow
