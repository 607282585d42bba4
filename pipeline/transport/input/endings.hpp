#pragma once

#include <optional>
#include <utility>
#include <vector>

#include "pipeline/transport/input/inlet.hpp"

namespace sarflow {

/// Keeps each port's End back until the run is over. To the assembler an End is final, so a flight that
/// follows at once would be rejected; here it withdraws the End instead.
class Endings {
 public:
  explicit Endings(const Config& config);

  /// Returns the packet, unless it is an End to be kept back.
  [[nodiscard]] std::optional<InputPacket> filter(TimedPacket timed);

  /// Whether a packet has come since the last call that the stream may still be waiting for: any on a
  /// channel, or nav that has not caught up with the pulses. A nav unit runs on when the radar has ended.
  [[nodiscard]] bool take_activity() { return std::exchange(active_, false); }

  [[nodiscard]] bool all_ended() const { return ended_ == ports_.size(); }
  [[nodiscard]] bool any_channel_ended() const;

  /// Gives up the Ends that were kept back. They can no longer be withdrawn.
  [[nodiscard]] std::vector<InputPacket> commit();

 private:
  struct Port {
    std::optional<InputPacket> end;
    bool committed = false;
    std::optional<double> time_s;  ///< Of its latest packet before any End, on the pulses' clock.
    int new_packets = 0;           ///< After the End, and not stragglers.
  };

  std::vector<Port> ports_;
  double nav_offset_s_;
  double straggler_s_;
  std::optional<double> pulse_time_s_;
  std::size_t ended_ = 0;
  bool active_ = false;
};

}  // namespace sarflow
