#pragma once

#include <chrono>
#include <memory>

#include "pipeline/graph/wiring.hpp"

namespace sarflow {

/// The flow graph from aligned pulses to reports. Its memory is bounded, and its reports depend neither on
/// timing nor on the number of threads. One thread feeds it; that thread is not one of its workers.
class Graph {
 public:
  /// Plans and allocates. Throws Error if the job cannot be done as configured.
  Graph(Config config, ReportSink& sink, Taps* taps = nullptr, bool logs_conditions = true);

  /// Whether push() would return at once. Waits up to `patience` for that.
  [[nodiscard]] bool has_room(std::chrono::microseconds patience = {});

  /// Takes the next pulse, and waits while the block pool is empty. Positions ascend within a segment.
  void push(PulseSet pulse);

  /// For input that cannot wait: a window gives up its weakest untracked peaks, rather than spend longer than
  /// this on them. The reports then do depend on timing.
  void set_spare_s(double spare_s) {
    if (wiring_) wiring_->set_spare_s(spare_s);
  }

  /// Closes the tracks, after all that was pushed. The stream may go on.
  void close_tracks();

  /// Processes all that was pushed, closes tracks and publishes the last image. Call it once. If no
  /// image could be formed it throws Error, unless there are detections to save: then it leaves a condition.
  void finish();

  /// The window in force, for shedding load by whole windows. It is 0 while the config leaves it open and no
  /// pulse has come.
  [[nodiscard]] WindowSettings window() const { return config_.chain.window; }

  /// Any thread may call these.
  [[nodiscard]] Board& board() const { return meters_.board(); }
  [[nodiscard]] GraphStatistics statistics() const;

 private:
  void start(WindowSettings window);

  Config config_;
  ReportSink& sink_;
  Taps* taps_;
  mutable Meters meters_;
  std::optional<Intake> intake_;
  std::unique_ptr<Wiring> wiring_;
  std::atomic<bool> started_ = false;
};

[[nodiscard]] std::size_t graph_threads(const Config& config);

/// The window that a Graph takes for a stream that starts with `first`. That may be null if there is no
/// pulse.
[[nodiscard]] WindowSettings window_for(const Config& config, const PulseSet* first);

/// The longest window that a Graph could take for this config.
[[nodiscard]] WindowSettings longest_window(const Config& config);

/// The most pulses that a Graph holds while they are still in their packets.
[[nodiscard]] std::size_t graph_raw_pulses(const Config& config);

/// The sample memory that a Graph would take for this config.
[[nodiscard]] std::size_t graph_memory_bytes(const Config& config);

}  // namespace sarflow
