#pragma once

#include <chrono>
#include <complex>
#include <cstdint>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "nodes/stream/pulse.hpp"
#include "pipeline/config/config.hpp"
#include "pipeline/publish/report_sink.hpp"

namespace sarflow {

/// What the graph has done since it started.
struct GraphStatistics {
  std::uint64_t windows_processed = 0;
  std::uint64_t windows_dropped = 0;  ///< Some of their pulses were shed, or a stage failed on them.
  std::uint64_t pulses_not_imaged = 0;
  std::size_t blocks_in_flight = 0;
  std::size_t blocks_capacity = 0;
  std::size_t threads = 0;
  std::vector<std::pair<std::string, double>> stage_busy_s;
  std::vector<std::uint64_t> unusable_pulses;       ///< By channel: not finite, or all zero.
  std::vector<std::uint64_t> clipped_pulses;        ///< By channel.
  std::vector<std::complex<double>> channel_gains;  ///< Empty until calibrated.
  double latency_s = 0;
  double latency_sum_s = 0;
  std::vector<double> latency_bounds_s;
  std::vector<std::uint64_t> latency_counts;  ///< One more than the bounds.
  std::vector<std::string> warnings;
};

/// The flow graph from aligned pulses to reports. Its memory is bounded, and its reports depend neither on
/// timing nor on the number of threads. One thread feeds it; that thread is not one of its workers.
class Graph {
 public:
  /// Plans and allocates. Throws Error if the job cannot be done as configured.
  Graph(const Config& config, ReportSink& sink);
  ~Graph();

  /// Whether push() would return at once. Waits up to `patience` for that.
  [[nodiscard]] bool has_room(std::chrono::microseconds patience = {});

  /// Takes the next pulse, and waits while the block pool is empty. Positions ascend within a segment.
  void push(PulseSet pulse);

  /// Processes all that was pushed, closes tracks and publishes the last image. Call it once.
  void finish();

  /// The window in force, for shedding load by whole windows. It is 0 while the config leaves it open and no
  /// pulse has come.
  [[nodiscard]] WindowSettings window() const;

  /// Any thread may call this.
  [[nodiscard]] GraphStatistics statistics() const;

 private:
  class Nodes;
  std::unique_ptr<Nodes> nodes_;
};

/// The sample memory that a Graph would take for this config.
[[nodiscard]] std::size_t graph_memory_bytes(const Config& config);

}  // namespace sarflow
