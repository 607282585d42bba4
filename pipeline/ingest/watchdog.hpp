#pragma once

#include <optional>
#include <vector>

#include "pipeline/ingest/assembler.hpp"

namespace sarflow {

/// The decisions about a live link that take a clock. A port is given up only on the evidence that others
/// deliver while it does not, so a sender that is slow or paused loses nothing.
class Watchdog {
 public:
  Watchdog(const IngestSettings& settings, const Assembler& assembler);

  /// Call after each look at the ports, with the time since the last look and whether it found a packet.
  /// `awaited` is false if the stream had no use for what was found.
  /// Returns the ports to give up, or an empty list once when the whole link has fallen silent.
  [[nodiscard]] std::optional<std::vector<std::size_t>> observe(double elapsed_s, bool received,
                                                                bool awaited = true);

  /// Whether the ports that the assembler waits for have been quiet for so long that their sender may be
  /// stuck on a port that is ahead. A live radar is never kept waiting.
  [[nodiscard]] bool starved() const;

  /// True once, when a live radar has sent no pulse for that long. A replay may pause for any time.
  [[nodiscard]] bool radar_fell_silent(double limit_s);

  /// For how long no pulse has come. 0 before the first.
  [[nodiscard]] double pulseless_s() const { return pulseless_s_.value_or(0); }

  /// Whether the stream has stood still for so long that a port which has sent no End is not going to.
  [[nodiscard]] bool idle() const;
  /// Whether it has also ended, except on ports that fell behind.
  [[nodiscard]] bool abandoned() const { return idle() && assembler_.only_laggards_remain(); }

 private:
  const Assembler& assembler_;
  bool block_;
  double timeout_s_;
  std::vector<double> overdue_s_;        ///< By port.
  std::vector<std::uint64_t> accepted_;  ///< By port, at the last check.
  double unchecked_s_ = 0;
  bool unchecked_packets_ = false;
  double starved_s_ = 0;
  double silent_s_ = 0;
  double idle_s_ = 0;
  std::optional<double> pulseless_s_;  ///< Unset before the first pulse.
  bool silence_told_ = false;
  bool settled_ = true;
};

}  // namespace sarflow
