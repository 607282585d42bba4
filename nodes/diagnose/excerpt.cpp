#include "nodes/diagnose/excerpt.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "nodes/interference/tone_finder.hpp"
#include "nodes/range/range_compressor.hpp"
#include "nodes/unpack/unpacker.hpp"

namespace sarflow {
namespace {

constexpr std::size_t kMostCells = 512;
constexpr std::size_t kMostReplica = 1024;
constexpr double kFewestRows = 128;
constexpr double kMostRows = 512;
// The azimuth chirp's time-bandwidth product at which its wrong sign blurs a point tenfold.
constexpr double kAzimuthCycles = 8;

/// `place` runs from 0 to 1 across the swath.
Crop crop_of(const RadarSettings& radar, double place) {
  if (radar.sampled_in_frequency()) {
    const std::size_t samples = std::min(radar.samples, kMostCells);
    return {.first = radar.samples / 2 - samples / 2, .samples = samples};
  }
  const double chirp = radar.waveform == Waveform::kLfm ? radar.pulse_s * radar.sample_rate_hz : 1;
  const std::size_t length = std::clamp<std::size_t>(std::lround(chirp), 1, radar.samples);
  const std::size_t replica = std::min(length, kMostReplica);
  const std::size_t swath = radar.samples - length + 1;
  const std::size_t cells = std::min(swath, kMostCells);
  const std::size_t skipped = (length - replica) / 2;
  return {.first = skipped + static_cast<std::size_t>(place * static_cast<double>(swath - cells)),
          .samples = replica + cells - 1,
          .replica_first = skipped,
          .replica_samples = replica};
}

/// Empty if the pulse was lost or is not finite.
std::vector<Sample> cropped(const RawPulse& pulse, const Crop& crop) {
  if (pulse.samples.empty()) return {};
  std::vector<Sample> samples(crop.samples);
  const std::size_t sample_bytes = (pulse.format == SampleFormat::kCi16 ? 2 : 4) * (pulse.real ? 1 : 2);
  const PulseHealth health = unpack({.samples = pulse.samples.subspan(crop.first * sample_bytes),
                                     .format = pulse.format,
                                     .real = pulse.real},
                                    samples);
  const auto finite = [](Sample sample) { return std::isfinite(sample.real() + sample.imag()); };
  // Zeros are unusable too, but a channel that has only those must not hold up the excerpt.
  return health != PulseHealth::kUnusable || std::ranges::all_of(samples, finite) ? samples
                                                                                  : std::vector<Sample>{};
}

}  // namespace

void remove_tones(Excerpt& excerpt) {
  for (std::size_t side = 0; side < excerpt.channels.size(); ++side) {
    if (!excerpt.has_side(side)) continue;
    std::vector<std::span<Sample>> rows;
    rows.reserve(excerpt.pulses.size());
    for (ExcerptPulse& pulse : excerpt.pulses) rows.emplace_back(pulse.samples[side]);
    ToneFinder(excerpt.crop.samples).learn(rows);
  }
}

ExcerptTaker::ExcerptTaker(ChainSettings chain) : chain_(std::move(chain)) {}

void ExcerptTaker::start(const PulseSet& pulse) {
  const RadarSettings& radar = chain_.radar;
  const auto present = [&](std::size_t channel) { return !pulse.channels[channel].samples.empty(); };
  const std::size_t count = chain_.channels.size();
  std::size_t lead = 0;
  while (lead + 1 < count && !present(lead)) ++lead;
  first_ = pulse.stamp;
  // Steps of the golden ratio spread any number of excerpts evenly.
  const double place = std::fmod(0.5 + 0.618034 * static_cast<double>(taken_), 1);
  excerpt_ = {.crop = crop_of(radar, place), .channels = {lead, lead}};

  const Pose& pose = pulse.stamp.pose;
  const double speed_mps = std::max(norm(pose.velocity_mps), 1e-3);
  double range_m = std::max(0.5 * kLightMps * pulse.channels[lead].delay_s, 1.0);
  if (radar.sampled_in_frequency()) {  // The reference may lie at the antenna, and the swath beyond it.
    const RangeAxis axis = range_axis(chain_);
    range_m = std::max(range_m, 0.5 * static_cast<double>(axis.cells) * axis.spacing_m);
  }
  const double rate_hz_per_s = 2 * square(speed_mps) / (radar.wavelength_m() * range_m);
  const double rows = std::sqrt(kAzimuthCycles / rate_hz_per_s) * radar.prf_hz;
  rows_ = static_cast<std::size_t>(std::fmin(std::fmax(rows, kFewestRows), kMostRows));

  // The widest pair whose lag leaves most of the excerpt in common.
  for (std::size_t a = 0, b = count - 1; a < b; ++a, --b) {
    const Vec3 baseline_m = chain_.channels[b].phase_centre_m() - chain_.channels[a].phase_centre_m();
    const double lag =
        dot(pose.enu_from_body * baseline_m, pose.velocity_mps) / square(speed_mps) * radar.prf_hz;
    if (present(a) && present(b) && std::abs(lag) <= static_cast<double>(rows_) / 4 &&
        std::abs(lag) > std::max(0.5, std::abs(excerpt_.lag_pulses))) {
      excerpt_.channels = {a, b};
      excerpt_.lag_pulses = lag;
    }
  }
  const std::size_t first = excerpt_.channels[0];
  const std::size_t witness = (first + 1 + taken_ % std::max<std::size_t>(count - 1, 1)) % count;
  excerpt_.channels[2] = present(witness) ? witness : first;
}

bool ExcerptTaker::add(const PulseSet& pulse) {
  const PulseStamp& stamp = pulse.stamp;
  if (excerpt_.pulses.empty() || stamp.segment != first_.segment || stamp.burst_start != first_.burst_start ||
      stamp.position - first_.position >= rows_) {
    start(pulse);
  }
  ExcerptPulse kept{.row = stamp.position - first_.position, .pose = stamp.pose};
  bool whole = true;
  for (std::size_t i = 0; i < excerpt_.channels.size(); ++i) {
    if (!excerpt_.has_side(i)) continue;
    const RawPulse& raw = pulse.channels[excerpt_.channels[i]];
    kept.delay_s[i] = raw.delay_s;
    kept.samples[i] = cropped(raw, excerpt_.crop);
    whole = whole && !kept.samples[i].empty();
  }
  const bool last = kept.row + 1 == rows_;
  if (whole) excerpt_.pulses.push_back(std::move(kept));
  return last && 2 * excerpt_.pulses.size() > rows_;
}

Excerpt ExcerptTaker::take() {
  ++taken_;
  return std::exchange(excerpt_, {});
}

}  // namespace sarflow
