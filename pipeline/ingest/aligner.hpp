#pragma once

// Lines the channels up by pulse index.
//
// A sender's index and clock advance together, at the PRF. A packet that keeps to that timeline is placed in
// its pulse's slot. Any other is held on its channel's lane until later packets show what it is: if the lane
// returns to the timeline it was a stray, and if every lane leaves the timeline the sender has restarted. A
// counter that wraps stays on the timeline, and so does a radar that idles between bursts.
//
// Nothing here reads a clock. The same calls in the same order give the same pulses and counters.

#include <cstdint>
#include <deque>
#include <limits>
#include <map>
#include <optional>
#include <vector>

#include "pipeline/ingest/packet.hpp"

namespace sarflow {

struct AlignerSettings {
  std::size_t channels = 1;
  double prf_hz = 1;
  std::size_t reorder_pulses = 64;
  std::size_t window_pulses = 0;  ///< A first window that is complete does not wait. 0 if not known.
  /// A channel that was given up is waited for again once it is no further behind than this.
  std::int64_t rejoin_pulses = std::numeric_limits<std::int64_t>::max();
  bool follows_wraps = true;  ///< If not, a counter that wraps is a restart.
};

struct LaneCounts {
  std::uint64_t received = 0;
  std::uint64_t missing = 0;
  std::uint64_t duplicate = 0;
  std::uint64_t late = 0;
  std::uint64_t stray = 0;
  std::uint64_t reordered = 0;
};

class Aligner {
 public:
  using TimePoint = std::chrono::steady_clock::time_point;

  /// Aligned pulses are appended to `out`, without their pose.
  Aligner(const AlignerSettings& settings, std::deque<PulseSet>& out);

  void add(PulsePacket packet, TimePoint arrival);
  /// The channel will send nothing more.
  void end(std::size_t channel);
  /// Goes on without the channel until it delivers again.
  void give_up(std::size_t channel);
  /// The link has fallen silent: stops waiting for pulses that later ones have overtaken.
  void settle();
  /// Rejects the channel's oldest packet that is off the timeline, to bound memory.
  void evict(std::size_t channel);

  /// Whether the next pulse waits for this channel.
  [[nodiscard]] bool waits_for(std::size_t channel) const;
  /// The channel's packets that are not yet passed on or rejected.
  [[nodiscard]] std::size_t backlog(std::size_t channel) const;
  [[nodiscard]] bool given_up(std::size_t channel) const { return lanes_[channel].given_up; }
  [[nodiscard]] bool ended(std::size_t channel) const { return lanes_[channel].ended; }
  /// Whether the channel's packets keep being rejected as strays.
  [[nodiscard]] bool astray(std::size_t channel) const;
  [[nodiscard]] const LaneCounts& counts(std::size_t channel) const { return lanes_[channel].counts; }
  [[nodiscard]] std::uint64_t restarts() const { return segments_ > 0 ? segments_ - 1 : 0; }
  /// How far one channel may usefully be read ahead of the others.
  [[nodiscard]] std::size_t horizon() const { return 4 * static_cast<std::size_t>(span_); }

 private:
  struct Mark {
    std::uint64_t index = 0;
    std::int64_t time_ns = 0;
  };

  struct Held {
    PulsePacket packet;
    TimePoint arrival;
    std::uint64_t lane_placed = 0;  ///< Lane::placed when it came.
    std::uint64_t emitted = 0;      ///< emitted_ when it came.

    [[nodiscard]] Mark mark() const { return {packet.index, packet.time_ns}; }
  };

  struct Slot {
    PulseSet pulse;
    std::size_t timing_channel =
        0;  ///< The lowest present: it gives the time, whatever the order of arrival.
  };

  using Slots = std::map<std::int64_t, Slot>;  ///< By position.

  struct Lane {
    LaneCounts counts;
    std::optional<Mark> newest;  ///< On this segment's timeline.
    std::deque<Held> held;
    std::vector<std::int64_t> seen;  ///< Recent positions, to tell a duplicate from a late packet.
    std::size_t in_slots = 0;
    std::size_t streak = 0;  ///< Packets off the timeline since the last one on it.
    std::size_t rejected_in_a_row = 0;
    std::optional<Slots::iterator>
        last_slot;  ///< Its next pulse nearly always belongs after it, which spares a search.
    std::uint64_t placed = 0;
    std::int64_t settled = 0;  ///< Its holes before this position are lost.
    bool given_up = false;
    bool ended = false;
  };

  enum class Fit { kOn, kFarAhead, kAfterIdle, kFarBehind, kOff };

  [[nodiscard]] std::int64_t position_of(std::uint64_t index) const;
  [[nodiscard]] std::uint64_t unwrapped(Mark mark);
  [[nodiscard]] bool ends_idle(const Lane& lane, Mark mark) const;
  [[nodiscard]] bool in_step(Mark a, Mark b) const;
  [[nodiscard]] bool neighbours(Mark a, Mark b) const;
  [[nodiscard]] Fit fit(const Lane& lane, Mark mark) const;
  [[nodiscard]] bool leaving(const Lane& lane) const;
  [[nodiscard]] bool staying(const Lane& lane) const;
  [[nodiscard]] std::optional<Mark> first_of_run(const Lane& lane) const;
  [[nodiscard]] std::optional<Mark> elect_timeline() const;

  void take(Lane& lane, Held item);
  void place(Lane& lane, Held item);
  void review(Lane& lane);
  void reject(Lane& lane, const Held& item);
  void count_passed(Lane& lane, std::int64_t position);
  void reject_all(Lane& lane);
  void advance();
  void emit_front();
  void emit(PulseSet pulse, double delay_s);
  bool next_segment();
  void start_segment(Mark reference);

  AlignerSettings settings_;
  std::deque<PulseSet>& out_;
  std::int64_t span_;           ///< Indexes this close together may arrive in any order.
  std::size_t leaving_streak_;  ///< So many packets off the timeline take a lane off it.
  std::vector<Lane> lanes_;
  Slots slots_;

  std::uint64_t segments_ = 0;
  Mark first_;
  Mark newest_;
  std::deque<Mark> idle_edges_;  ///< The pulses on both sides of the latest idle gaps.
  std::uint64_t wrap_ = 0;       ///< The counter's period, once it has wrapped in this segment.
  std::int64_t next_ = 0;        ///< The position to pass on next.
  std::int64_t last_time_ns_ = 0;
  double last_delay_s_ = 0;
  std::uint64_t emitted_ = 0;
  std::size_t scan_ = 0;  ///< No lane before this one holds up the next pulse.
};

}  // namespace sarflow
