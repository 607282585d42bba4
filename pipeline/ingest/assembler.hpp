#pragma once

#include <chrono>
#include <deque>
#include <optional>
#include <string>
#include <vector>

#include "nodes/clock/pulse_clock.hpp"
#include "nodes/nav/nav_track.hpp"
#include "nodes/stream/condition.hpp"
#include "pipeline/config/config.hpp"
#include "pipeline/ingest/aligner.hpp"
#include "pipeline/ingest/beam_steering.hpp"
#include "pipeline/ingest/span_filter.hpp"

namespace sarflow {

namespace v1 {
class Status;
class Timeout;
}  // namespace v1

/// An encoded v1::Packet as it came. The ports are the channels in order, then nav.
struct InputPacket {
  std::size_t port = 0;
  std::span<const std::byte> bytes;
  std::shared_ptr<const void> owner;  ///< Keeps `bytes` alive.
  std::chrono::steady_clock::time_point arrival;
};

/// Whether to read more from a port.
enum class Demand {
  kWanted,
  kAhead,  ///< Only while the other ports have nothing: their sender may be waiting for room on this one.
  kFull,   ///< No. Another packet makes the assembler give up the ports that it waits for.
};

/// Turns the packets of all ports into pulses with a pose. It has no sockets and reads no clock: its output
/// is a function of the order of the packets and time-outs, which a recording keeps.
class Assembler {
 public:
  explicit Assembler(const Config& config);

  void offer(InputPacket packet);
  /// For a pulse that check_pulse() has passed.
  void offer(PulsePacket pulse);
  void time_out(const v1::Timeout& timeout);
  /// Acts as if every port had ended.
  void finish();

  /// Finished pulses, for the caller to take. One with no channels stands for a pulse without nav.
  [[nodiscard]] std::deque<PulseSet>& output() { return output_; }

  [[nodiscard]] std::size_t nav_port() const { return channels_; }
  /// The pulses that fit in ingest.buffer_mb.
  [[nodiscard]] std::size_t capacity() const { return capacity_; }
  [[nodiscard]] Demand demand(std::size_t port) const;
  /// The ports that hold up so many pulses that they may be dead.
  [[nodiscard]] std::vector<std::size_t> overdue_ports() const;
  [[nodiscard]] v1::Timeout timeout_of(std::span<const std::size_t> ports) const;
  [[nodiscard]] bool ended(std::size_t port) const;
  [[nodiscard]] bool all_ended() const { return open_ports_ == 0; }
  /// Whether the stream has ended, except on ports that fell behind and so may never say so.
  [[nodiscard]] bool only_laggards_remain() const;
  /// The port's pulses or fixes that were put to use.
  [[nodiscard]] std::uint64_t accepted(std::size_t port) const;

  /// The length of the radar's bursts, or 0 if it does not idle.
  [[nodiscard]] std::uint64_t burst_pulses() const {
    return steering_.look_pulses() > 0 ? steering_.look_pulses() : clock_.burst_pulses();
  }
  /// How far nav runs ahead of the pulses that arrive with it.
  [[nodiscard]] double nav_lead_s() const;

  /// Fills in the link's counters.
  void describe(v1::Status& status) const;
  [[nodiscard]] Findings findings() const;
  /// Of the newest pulse, or 0.
  [[nodiscard]] std::int64_t time_ns() const { return pulse_span_ ? pulse_span_->last_ns : 0; }

 private:
  struct Faults {
    std::uint64_t malformed = 0;
    std::uint64_t in_a_row = 0;
    std::string reason;
  };

  struct TimeSpan {
    std::int64_t first_ns = 0;
    std::int64_t last_ns = 0;
  };

  void take_pulses(std::size_t port, const PulsesPacket& packet, Aligner::TimePoint arrival);
  void take_pulse(std::size_t port, PulsePacket&& pulse, Aligner::TimePoint arrival, bool needs_room);
  void take_nav(const NavPacket& packet);
  void take_end(std::size_t port);
  void refuse(std::size_t port, std::string reason);
  void give_up(std::size_t port);
  void make_room(std::size_t channel);
  void place_pulses();
  [[nodiscard]] std::size_t backlog(std::size_t channel) const;
  [[nodiscard]] double nav_wait_s() const;
  [[nodiscard]] std::string port_name(std::size_t port) const;
  [[nodiscard]] Finding with_time_spans(Condition condition) const;
  void watch_nav_lead();
  void find_link_faults(Findings& findings) const;
  void find_nav_gaps(Findings& findings) const;
  void find_nav_faults(Findings& findings) const;

  std::size_t channels_;
  RadarSettings radar_;
  IngestSettings settings_;
  Earth earth_;
  HeightDatum nav_datum_;
  SpanFilter span_;
  std::size_t capacity_;
  std::size_t overdue_pulses_;

  std::deque<PulseSet> untimed_;
  std::deque<PulseSet> aligned_;  ///< Timed, and waiting for nav.
  std::deque<PulseSet> output_;
  Aligner aligner_;
  PulseClock clock_;
  BeamSteering steering_;
  NavTrack nav_;
  std::vector<Faults> faults_;  ///< By port.
  std::size_t open_ports_;
  bool nav_ended_ = false;
  bool nav_given_up_ = false;

  std::uint64_t segment_ = 0;
  std::optional<TimeSpan> pulse_span_;  ///< Of this segment's pulses that were passed on.
  std::optional<std::int64_t> first_nav_ns_;
  /// The pulses' time since which nav has kept one lead while arriving, that lead, and how long it has
  /// lasted.
  std::int64_t lead_since_ns_ = 0;
  double lead_s_ = 0;
  double lead_lasted_s_ = 0;
  std::uint64_t without_nav_ = 0;
  bool last_without_nav_ = false;
  bool nav_has_covered_ = false;           ///< Some pulse of this segment, so the two share a clock.
  std::optional<std::int64_t> no_fix_ns_;  ///< Of the latest nav packet that had no position.
};

}  // namespace sarflow
