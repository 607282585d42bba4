#pragma once

// Which part of a recording a shard reads, and which windows are its own. Neighbours work out their common
// seam from the file alone, so they need not talk.

#include <optional>
#include <string>

#include "nodes/stream/pulse.hpp"
#include "pipeline/shard/shard.hpp"

namespace sarflow {

/// A pulse, as the wire names it.
struct PulseMark {
  std::uint64_t index = 0;
  std::int64_t time_ns = 0;
};

/// Whether two pulses can belong to one run of the sender, whose index and clock advance together.
[[nodiscard]] bool in_one_run(PulseMark a, PulseMark b, double prf_hz);

/// A window belongs to the shard before the seam if its last pulse comes before this one.
struct Seam {
  std::int64_t log_time_ns = 0;
  std::optional<PulseMark> pulse;  ///< Nothing if no pulse follows.
};

struct Share {
  std::optional<Seam> from;       ///< Nothing for the first shard.
  std::optional<Seam> to;         ///< Nothing for the last.
  WindowSettings window;          ///< As one process would choose it.
  std::uint64_t lead_pulses = 0;  ///< Processed ahead of `from`, for the first window and the calibration.
  std::int64_t read_from_ns = 0;
  std::int64_t read_nav_from_ns = 0;  ///< Earlier, where nav was recorded ahead of its pulses.
  /// The first index of the run in which reading starts, if reading starts after it.
  std::optional<std::uint64_t> run_start;
};

/// Reads a few messages at a few places. It changes the reader's selection.
[[nodiscard]] Share plan_share(RecordingReader& reader, const Config& config, Shard shard);

}  // namespace sarflow
