// The aligner's path for packets on the timeline. aligner_segments.cpp deals with those off it.

#include "pipeline/ingest/aligner.hpp"

#include <algorithm>

#include "pipeline/support/log.hpp"

namespace sarflow {
namespace {

constexpr std::size_t kRemembered = 1024;
// Up to this many pulses in a row that every channel lost are left to the predictor. A longer gap is a jump
// in position, and costs the windows that it touches.
constexpr std::int64_t kLongestFilledGap = 8;

}  // namespace

Aligner::Aligner(const AlignerSettings& settings, std::deque<PulseSet>& out)
    : settings_(settings),
      out_(out),
      span_(std::max<std::int64_t>(static_cast<std::int64_t>(settings.reorder_pulses), 16)),
      leaving_streak_(
          settings.window_pulses == 0 ? span_ : std::clamp<std::size_t>(settings.window_pulses, 8, span_)),
      lanes_(settings.channels) {
  for (Lane& lane : lanes_) lane.seen.assign(kRemembered, -1);
}

std::int64_t Aligner::position_of(std::uint64_t index) const {
  return static_cast<std::int64_t>(index - first_.index);
}

std::size_t Aligner::backlog(std::size_t channel) const {
  return lanes_[channel].in_slots + lanes_[channel].held.size();
}

void Aligner::add(PulsePacket packet, TimePoint arrival) {
  Lane& lane = lanes_[packet.channel];
  packet.index = unwrapped({packet.index, packet.time_ns});
  take(lane, {std::move(packet), arrival});
  advance();
}

void Aligner::end(std::size_t channel) {
  lanes_[channel].ended = true;
  review(lanes_[channel]);
  advance();
}

void Aligner::give_up(std::size_t channel) {
  lanes_[channel].given_up = true;
  advance();
}

void Aligner::count_passed(Lane& lane, std::int64_t position) {
  if (position < 0) {
    ++lane.counts.late;
    return;
  }
  std::int64_t& seen = lane.seen[position % kRemembered];
  ++(seen == position ? lane.counts.duplicate : lane.counts.late);
  seen = std::max(seen, position);
}

void Aligner::place(Lane& lane, Held item) {
  const std::int64_t position = position_of(item.packet.index);
  const bool progress = !lane.newest || position > position_of(lane.newest->index);
  ++lane.placed;
  lane.rejected_in_a_row = 0;
  if (progress) lane.newest = item.mark();
  if (position > position_of(newest_.index)) newest_ = item.mark();
  if (lane.given_up && progress && next_ - position <= settings_.rejoin_pulses) {
    log::info("channel {} is back", item.packet.channel);
    lane.given_up = false;
    scan_ = 0;
  }
  if (position < next_) return count_passed(lane, position);

  lane.last_slot = slots_.try_emplace(lane.last_slot ? std::next(*lane.last_slot) : slots_.begin(), position);
  Slot& slot = (*lane.last_slot)->second;
  const bool fresh = slot.pulse.channels.empty();
  if (fresh) slot.pulse.channels.resize(lanes_.size());
  RawPulse& raw = slot.pulse.channels[item.packet.channel];
  if (!raw.samples.empty()) {
    ++lane.counts.duplicate;
    return;
  }
  raw = std::move(item.packet.raw);
  raw.time_ns = item.packet.time_ns;
  if (fresh || item.packet.channel < slot.timing_channel) {
    slot.timing_channel = item.packet.channel;
    slot.pulse.stamp.time_ns = item.packet.time_ns;
  }
  slot.pulse.stamp.arrival = std::max(slot.pulse.stamp.arrival, item.arrival);
  ++lane.in_slots;
  ++lane.counts.received;
  if (!progress) ++lane.counts.reordered;
}

bool Aligner::waits_for(std::size_t channel) const {
  const Lane& lane = lanes_[channel];
  if (!staying(lane)) return false;
  if (slots_.empty()) return true;
  const auto& [position, slot] = *slots_.begin();
  const bool present = position == next_ && !slot.pulse.channels[channel].samples.empty();
  return !present && lane.in_slots < settings_.reorder_pulses && next_ >= lane.settled;
}

void Aligner::advance() {
  while (true) {
    // Resuming the scan keeps the cost of a packet constant, however many channels there are.
    while (scan_ < lanes_.size() && !waits_for(scan_)) ++scan_;
    if (scan_ < lanes_.size()) return;
    scan_ = 0;
    if (!slots_.empty()) {
      emit_front();
    } else if (!next_segment()) {
      return;
    }
  }
}

void Aligner::emit_front() {
  auto& [position, slot] = *slots_.begin();
  const double delay_s = slot.pulse.channels[slot.timing_channel].delay_s;
  if (const std::int64_t gap = position - next_; gap > kLongestFilledGap || (gap > 0 && next_ == 0)) {
    log::warning("pulses {} to {} were lost on every channel", first_.index + next_,
                 first_.index + position - 1);
    for (Lane& lane : lanes_) lane.counts.missing += gap;
    next_ = position;
  } else if (gap > 0) {
    PulseSet lost{.channels = std::vector<RawPulse>(lanes_.size())};
    lost.stamp.time_ns = last_time_ns_ + (slot.pulse.stamp.time_ns - last_time_ns_) / (gap + 1);
    lost.stamp.arrival = slot.pulse.stamp.arrival;
    emit(std::move(lost), last_delay_s_ + (delay_s - last_delay_s_) / static_cast<double>(gap + 1));
  } else {
    PulseSet pulse = std::move(slot.pulse);
    for (Lane& lane : lanes_) {
      if (lane.last_slot == slots_.begin()) lane.last_slot.reset();
    }
    slots_.erase(slots_.begin());
    emit(std::move(pulse), delay_s);
  }
}

void Aligner::emit(PulseSet pulse, double delay_s) {
  pulse.stamp.segment = segments_ - 1;
  pulse.stamp.position = next_;
  pulse.stamp.index = (first_.index + next_) & (wrap_ - 1);
  for (std::size_t channel = 0; channel < lanes_.size(); ++channel) {
    Lane& lane = lanes_[channel];
    if (pulse.channels[channel].samples.empty()) {
      pulse.channels[channel].delay_s = delay_s;
      ++lane.counts.missing;
    } else {
      --lane.in_slots;
      lane.seen[next_ % kRemembered] = next_;
    }
    // A lane that stays off the timeline while the others go on is wrong, not early for a restart.
    const auto far = static_cast<std::int64_t>(horizon());
    while (!lane.held.empty() && emitted_ - lane.held.front().emitted > horizon() &&
           (!lane.newest || position_of(lane.newest->index) < next_ - far)) {
      evict(channel);
    }
  }
  last_time_ns_ = pulse.stamp.time_ns;
  last_delay_s_ = delay_s;
  ++next_;
  ++emitted_;
  out_.push_back(std::move(pulse));
}

}  // namespace sarflow
