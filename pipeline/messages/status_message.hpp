#pragma once

#include <complex>
#include <cstdint>
#include <string>
#include <utility>
#include <vector>

#include "nodes/settings.hpp"
#include "nodes/stream/findings.hpp"

namespace sarflow {

namespace v1 {
class Status;
}

/// What the graph has done since it started.
struct GraphStatistics {
  std::uint64_t windows_processed = 0;
  std::uint64_t windows_dropped = 0;  ///< Some of their pulses were shed, or a stage failed on them.
  std::uint64_t pulses_not_imaged = 0;
  std::uint64_t chips_skipped = 0;
  std::uint64_t peaks_skipped = 0;
  std::size_t blocks_in_flight = 0;
  std::size_t blocks_capacity = 0;
  std::size_t threads = 0;
  std::vector<std::pair<std::string, double>> stage_busy_s;
  /// By stage: the CPU time of the work that only one thread at a time can do.
  std::vector<std::pair<std::string, double>> serial_cpu_s;
  std::vector<std::uint64_t> unusable_pulses;       ///< By channel: not finite, or all zero.
  std::vector<std::uint64_t> clipped_pulses;        ///< By channel.
  std::vector<std::complex<double>> channel_gains;  ///< Empty until calibrated.
  InterferenceFinding interference;
  std::uint64_t pulses_blanked = 0;
  std::uint64_t samples_blanked = 0;
  std::optional<JammerFinding> jammer;
  std::optional<PointingFinding> pointing;
  double false_alarm_rate = 0;
  double latency_s = 0;
  double latency_sum_s = 0;
  std::vector<double> latency_bounds_s;
  std::vector<std::uint64_t> latency_counts;  ///< One more than the bounds.
  std::optional<StoredCalibration> calibration;
};

/// Adds the graph's part to a status that has its channels already.
void describe_graph(const GraphStatistics& statistics, v1::Status& status);

}  // namespace sarflow
