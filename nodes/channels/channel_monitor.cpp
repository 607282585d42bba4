#include "nodes/channels/channel_monitor.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <bit>
#include <numeric>
#include <utility>

#include "nodes/channels/ground_contrast.hpp"
#include "nodes/dsp/phase.hpp"
#include "nodes/geometry/ring.hpp"

namespace sarflow {
namespace {

constexpr std::size_t kLongestLookPulses = 128;
constexpr std::size_t kShortestLookPulses = 16;
constexpr std::size_t kMostLookCells = 64;
constexpr std::size_t kFewestLookCells = 16;
// A quiet monitor looks at one pulse in this many, and so costs a few percent of range compression.
constexpr std::size_t kLookEvery = 8;
// The shares of clipped and unusable pulses are means over this many. Prediction is tested up to this share.
constexpr double kSharePulses = 256;
constexpr double kHarmfulShare = 0.02;
// So many strips in a row with ground are the swath, and not a few bright points.
constexpr std::size_t kSwathLooks = 2;
// Further than this from the track, an array no longer follows its own path.
constexpr double kMostSlipDeg = 20;

template <typename Value>
std::vector<std::size_t> places_not_zero(const std::vector<Value>& values) {
  std::vector<std::size_t> places;
  for (std::size_t k = 0; k < values.size(); ++k) {
    if (values[k] != 0) places.push_back(k);
  }
  return places;
}

template <typename Value>
double largest_of(const std::vector<Value>& values) {
  return std::ranges::max(values, {}, [](Value value) { return std::abs(value); });
}

}  // namespace

ChannelMonitor::ChannelMonitor(ChainSettings settings, RangeAxis axis, Earth earth)
    : settings_(std::move(settings)),
      axis_(axis),
      earth_(std::move(earth)),
      channels_(settings_.channels.size()) {
  late_cells_.value.resize(channels_.size());
  // The first look ends within the first window, and the range walk needs room on both sides.
  const std::size_t pulses = settings_.detect ? settings_.window.pulses : kLongestLookPulses;
  const std::size_t cells = std::min(kMostLookCells, axis.cells * 3 / 4 / 8 * 8);
  if (cells >= kFewestLookCells)
    look_.emplace(channels_.size(),
                  std::clamp(std::bit_floor(pulses), kShortestLookPulses, kLongestLookPulses), cells);
}

void ChannelMonitor::process(std::span<CompressedPulse> pulses) {
  for (const CompressedPulse& pulse : pulses) {
    count(pulse);
    gather(pulse);
  }
  const std::vector<int>& late_pulses = order_.value.late_pulses;
  for (CompressedPulse& pulse : pulses) {
    pulse.stamp.realigned = std::exchange(realigned_, false);
    for (const std::size_t c : deaf_.value) pulse.rows[c].samples = nullptr;
    for (std::size_t c = 0; c < pulse.rows.size(); ++c) {
      RangeRow& row = pulse.rows[c];
      row.first_cell -= late_cells_.value[c];
      row.first_range_m -= late_cells_.value[c] * axis_.spacing_m;
      // As for transmitters that take turns: the samples were taken when the antenna stood elsewhere.
      if (!late_pulses.empty()) row.late_s -= static_cast<float>(late_pulses[c] * interval_s_);
    }
  }
}

void ChannelMonitor::count(const CompressedPulse& pulse) {
  // Until there are enough pulses, one or two bad ones are no share to speak of.
  pulses_counted_ = std::clamp(pulses_counted_ + 1, kSharePulses / 2, kSharePulses);
  for (std::size_t c = 0; c < channels_.size(); ++c) {
    Channel& channel = channels_[c];
    channel.clipped_share += ((pulse.rows[c].clipped ? 1 : 0) - channel.clipped_share) / pulses_counted_;
    channel.unusable_share += ((pulse.rows[c].unusable ? 1 : 0) - channel.unusable_share) / pulses_counted_;
  }
}

void ChannelMonitor::gather(const CompressedPulse& pulse) {
  if (last_ && !pulse.stamp.follows(*last_)) gathered_ = 0;
  if (last_ && pulse.stamp.segment != last_->segment) resting_ = looks_ = 0;
  last_ = pulse.stamp;
  if (!look_) return;
  GroundLook& look = *look_;
  if (resting_ > 0) return static_cast<void>(--resting_);
  const auto spare = static_cast<std::int64_t>(axis_.cells - look.cells());
  const auto holds_strip = [&](const RangeRow& row) {
    return row.samples == nullptr || (first_cell_ >= row.first_cell && first_cell_ <= row.first_cell + spare);
  };
  if (gathered_ == 0 || !std::ranges::all_of(pulse.rows, holds_strip)) {
    // Steps of the golden ratio cover the swath evenly, however few are taken.
    const double place = 0.1 + 0.8 * fraction(0.5 + 0.6180339887 * static_cast<double>(looks_));
    first_cell_ = pulse.rows.front().first_cell + std::llround(place * static_cast<double>(spare));
    first_ns_ = pulse.stamp.time_ns;
    gathered_ = 0;
    if (!std::ranges::all_of(pulse.rows, holds_strip)) return;
  }
  look.gather(gathered_, pulse.rows, first_cell_);
  if (++gathered_ < look.pulses()) return;
  gathered_ = 0;
  const bool unsettled = !look.present().empty() && judge(pulse);
  if (++looks_ > kSwathLooks && !unsettled) resting_ = (kLookEvery - 1) * look.pulses();
}

bool ChannelMonitor::judge(const CompressedPulse& last) {
  if (!look_) return false;
  GroundLook& look = *look_;
  bool unsettled = false;
  const auto heard = std::ranges::find_if(
      look.present(), [&](std::size_t c) { return std::ranges::count(deaf_.value, c) == 0; });
  // A staggered PRF steps the ground's phase unevenly by design.
  if (heard != look.present().end() && settings_.radar.pulse_times == PulseTimes::kEven) {
    if (const auto found = pulse_coherence(look, *heard)) unsettled = coherence_.add(*found, false);
  }
  look.transform();
  unsettled |= judge_hearing(look);
  return (coherence_.value == PulseCoherence::kCoherent && judge_lags(look, last)) || unsettled;
}

bool ChannelMonitor::judge_hearing(const GroundLook& look) {
  const std::vector<GroundContrast> contrasts = ground_contrasts(look);
  const double noise_db = noise_contrast_db(look);
  // Of those that hear anything, so that most of the array may be deaf.
  std::vector<GroundContrast> hearing;
  std::ranges::copy_if(contrasts, std::back_inserter(hearing),
                       [&](GroundContrast each) { return each.ratio_db > noise_db; });
  ground_absent_ = hearing.empty();
  if (ground_absent_) {
    looks_with_ground_ = 0;
    return false;
  }
  std::ranges::sort(hearing, {}, &GroundContrast::ratio_db);
  const GroundContrast typical = hearing[hearing.size() / 2];
  looks_with_ground_ = typical.ratio_db > 3 * noise_db ? looks_with_ground_ + 1 : 0;
  if (looks_with_ground_ > kSwathLooks) ground_db_ = typical.ratio_db;

  std::vector<std::size_t> deaf;
  for (std::size_t i = 0; i < contrasts.size(); ++i) {
    const std::size_t c = look.present()[i];
    if (is_deaf(contrasts[i], typical, noise_db).value_or(std::ranges::count(deaf_.value, c) > 0))
      deaf.push_back(c);
  }
  return deaf_.add(deaf, looks_ == 0);
}

bool ChannelMonitor::judge_lags(const GroundLook& look, const CompressedPulse& last) {
  std::vector<std::size_t> sound;
  std::ranges::set_difference(look.present(), deaf_.latest.value_or(deaf_.value), std::back_inserter(sound));
  if (sound.size() < 2 || ground_absent_) return false;
  const std::size_t reference = sound[sound.size() / 2];
  const GroundBand band = ground_band(look, reference);

  std::vector<int> beyond;
  beyond.reserve(sound.size());
  for (const std::size_t c : sound) {
    const int assumed = late_cells_.value[c] - late_cells_.value[reference];
    beyond.push_back(c == reference ? 0 : range_lag(look, band, c, reference, assumed));
  }
  // Most channels are taken to be right, and of two halves the earlier.
  std::vector<int> ranked = beyond;
  std::ranges::sort(ranked);
  std::vector<int> late_cells = late_cells_.value;
  for (std::size_t i = 0; i < sound.size(); ++i)
    late_cells[sound[i]] = beyond[i] - ranked[(sound.size() - 1) / 2];
  const std::vector<int> before = late_cells_.value;
  const bool unsettled = late_cells_.add(late_cells, looks_ == 0);
  realigned_ |= before != late_cells_.value;

  const Pose& pose = last.stamp.pose;
  const Beam beam = beam_at(settings_.antenna, earth_, pose);
  const RangeRow& row = last.rows[reference];
  const double range_m =
      row.first_range_m + static_cast<double>(first_cell_ - row.first_cell) * axis_.spacing_m;
  const Vec3 tangent =
      Ring(beam, earth_.up(pose.position_m), beam.point(earth_, std::max(range_m, axis_.spacing_m)))
          .tangent();
  const double interval_s =
      seconds_between(first_ns_, last.stamp.time_ns) / static_cast<double>(look.pulses() - 1);
  const double step_m = dot(pose.velocity_mps, tangent) * interval_s;
  if (settings_.radar.pulse_times != PulseTimes::kEven || !(std::abs(step_m) > 0) ||
      std::abs(dot(unit(pose.velocity_mps), pose.enu_from_body.x)) < std::cos(radians(kMostSlipDeg)))
    return unsettled;
  std::vector<ChannelLead> leads;
  double tolerance = 0;
  for (std::size_t i = 0; i < sound.size(); ++i) {
    const std::size_t c = sound[i];
    const Vec3 baseline_m = pose.enu_from_body * (settings_.channels[c].phase_centre_m() -
                                                  settings_.channels[reference].phase_centre_m());
    const double configured =
        dot(baseline_m, tangent) / step_m + (last.rows[c].late_s - row.late_s) / interval_s;
    const std::optional<TimeLead> lead =
        c == reference ? TimeLead{} : time_lead(look, band, c, reference, beyond[i], configured);
    if (!lead) return unsettled;
    leads.push_back({lead->pulses, configured});
    // Like antennas have their phase centres in like places, and a mount is within 2 degrees.
    const double survey_m = 0.05 * settings_.radar.wavelength_m() + 0.005 * norm(baseline_m) +
                            radians(2) * norm(reject(baseline_m, pose.enu_from_body.x));
    constexpr double kFitPulses = 0.1;
    tolerance = std::max(tolerance, std::hypot(kFitPulses, lead->bias, survey_m / step_m));
  }
  const std::optional<ArrayOrder> found = explain_leads(leads, tolerance);
  if (!found) return unsettled;
  interval_s_ = interval_s;
  step_m_ = step_m;
  ArrayOrder order{.kind = found->kind};
  if (!found->late_pulses.empty()) order.late_pulses.resize(channels_.size());
  if (!found->forward_pulses.empty()) order.forward_pulses.resize(channels_.size());
  if (!found->antennas.empty()) order.antennas.resize(channels_.size());
  std::iota(order.antennas.begin(), order.antennas.end(), 0);
  for (std::size_t i = 0; i < sound.size(); ++i) {
    if (!order.late_pulses.empty()) order.late_pulses[sound[i]] = found->late_pulses[i];
    if (!order.forward_pulses.empty()) order.forward_pulses[sound[i]] = found->forward_pulses[i];
    if (!order.antennas.empty()) order.antennas[sound[i]] = sound[found->antennas[i]];
  }
  // Only a late channel can be mended, so only that is worth acting on at the first look.
  return order_.add(order, looks_ == 0 && order.kind == ArrayOrder::Kind::kLate) || unsettled;
}

void ChannelMonitor::add_order(Findings& findings) const {
  const ArrayOrder& order = order_.value;
  if (order.kind == ArrayOrder::Kind::kLate) {
    findings.push_back(
        {Condition::kChannelLatePulses, {largest_of(order.late_pulses)}, places_not_zero(order.late_pulses)});
  } else if (order.kind == ArrayOrder::Kind::kDisplaced) {
    const double pulses = largest_of(order.forward_pulses);
    findings.push_back(
        {Condition::kChannelDisplaced, {pulses * step_m_, pulses}, places_not_zero(order.forward_pulses)});
  } else if (order.kind == ArrayOrder::Kind::kReversed) {
    findings.push_back({Condition::kChannelsReversed, {fmt::to_string(!settings_.reverse_channels)}});
  } else if (order.kind == ArrayOrder::Kind::kCrossed) {
    Finding& crossed = findings.emplace_back(Finding{Condition::kChannelsCrossed});
    for (std::size_t c = 0; c < order.antennas.size(); ++c) {
      if (order.antennas[c] != c) crossed.channels.push_back(c);
    }
    crossed.values = {fmt::to_string(fmt::join(order.antennas, ", "))};
  }
}

Findings ChannelMonitor::findings() const {
  Findings findings;
  for (const auto& [condition, field] : {std::pair(Condition::kReceiverClipping, &Channel::clipped_share),
                                         std::pair(Condition::kChannelBlank, &Channel::unusable_share)}) {
    std::vector<double> shares;
    shares.reserve(channels_.size());
    for (const Channel& channel : channels_)
      shares.push_back(channel.*field > kHarmfulShare ? channel.*field : 0);
    if (largest_of(shares) > 0)
      findings.push_back({condition, {100 * largest_of(shares)}, places_not_zero(shares)});
  }
  if (!deaf_.value.empty()) findings.push_back({Condition::kChannelDeaf, {}, deaf_.value});
  if (const std::vector<int>& cells = late_cells_.value; largest_of(cells) != 0)
    findings.push_back({Condition::kChannelLateSamples, {largest_of(cells)}, places_not_zero(cells)});
  add_order(findings);
  if (coherence_.value == PulseCoherence::kRandomPhase) findings.push_back({Condition::kPulsesIncoherent});
  if (coherence_.value == PulseCoherence::kJitteredStart) findings.push_back({Condition::kPulseStartJitter});
  if (ground_db_ && ground_absent_) findings.push_back({Condition::kGroundGone, {*ground_db_}});
  return findings;
}

}  // namespace sarflow
