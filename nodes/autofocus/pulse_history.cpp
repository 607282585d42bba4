#include "nodes/autofocus/pulse_history.hpp"

#include <algorithm>

#include "nodes/dsp/phase.hpp"
#include "nodes/geometry/beam.hpp"

namespace sarflow {
namespace {

// A short windowed sinc. Its droop changes a point's amplitude a little, and only the phase is wanted.
constexpr std::size_t kTaps = 8;
constexpr std::size_t kFractions = 64;

}  // namespace

PulseHistory::PulseHistory(RangeAxis axis, double wavelength_m, std::vector<ChannelSettings> channels,
                           std::vector<std::size_t> traced)
    : axis_(axis), wavelength_m_(wavelength_m), channels_(std::move(channels)), traced_(std::move(traced)) {
  for (std::size_t step = 0; step < kFractions; ++step) {
    for (std::size_t tap = 0; tap < kTaps; ++tap) {
      const double x = tap - (0.5 * kTaps - 1) - (step + 0.5) / kFractions;
      taps_.push_back(
          static_cast<float>(std::sin(kPi * x) / (kPi * x) * taper_weight(Taper::kHamming, x / kTaps)));
    }
  }
}

void PulseHistory::add(const CompressedPulse& pulse) {
  if (held_.empty()) first_position_ = pulse.stamp.position;
  held_.resize(pulse.stamp.position - first_position_);
  if (spare_.empty()) spare_.push_back(std::make_unique<Held>());
  Held& held = *held_.emplace_back(std::move(spare_.back()));
  spare_.pop_back();
  held.pulse = pulse;
  held.samples.resize(pulse.rows.size() * axis_.cells);
  for (std::size_t c = 0; c < pulse.rows.size(); ++c) {
    if (pulse.rows[c].samples == nullptr) continue;
    held.pulse.rows[c].samples = &held.samples[c * axis_.cells];
    std::copy_n(pulse.rows[c].samples, axis_.cells, &held.samples[c * axis_.cells]);
  }
  held.placed.clear();
  for (const std::size_t c : traced_) {
    held.placed.push_back(
        {pulse.stamp.pose.place(channels_[c].transmit_m), pulse.stamp.pose.place(channels_[c].receive_m)});
  }
}

void PulseHistory::forget_before(std::uint64_t position) {
  for (; !held_.empty() && first_position_ < position; ++first_position_) {
    if (held_.front()) spare_.push_back(std::move(held_.front()));
    held_.pop_front();
  }
}

const CompressedPulse* PulseHistory::at(std::uint64_t position) const {
  const std::uint64_t place = position - first_position_;
  return place < held_.size() && held_[place] ? &held_[place]->pulse : nullptr;
}

void PulseHistory::trace(Vec3 point_m, std::size_t i, std::uint64_t first_position,
                         std::span<Sample> echo) const {
  std::ranges::fill(echo, Sample{});
  for (std::size_t k = 0; k < echo.size(); ++k) {
    if (at(first_position + k) == nullptr) continue;
    const Held& held = *held_[first_position + k - first_position_];
    const RangeRow& row = held.pulse.rows[traced_[i]];
    const double range_m = half_path_m(held.placed[i].transmit_m, held.placed[i].receive_m, point_m);
    const double cell = (range_m - row.first_range_m) / axis_.spacing_m - (0.5 * kTaps - 1);
    if (row.samples == nullptr || !(cell >= 0 && cell + kTaps <= axis_.cells)) continue;
    const auto fine = static_cast<std::size_t>(cell * kFractions);
    Sample sum;
    for (std::size_t tap = 0; tap < kTaps; ++tap) {
      sum += taps_[fine % kFractions * kTaps + tap] * row.samples[fine / kFractions + tap];
    }
    echo[k] = sum * std::polar(1.0F, static_cast<float>(2 * kPi * fraction(2 * range_m / wavelength_m_)));
  }
}

}  // namespace sarflow
