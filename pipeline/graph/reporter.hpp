#pragma once

#include "nodes/stream/tuning.hpp"
#include "nodes/track/tracker.hpp"
#include "pipeline/config/config.hpp"
#include "pipeline/graph/meters.hpp"
#include "pipeline/messages/report_sink.hpp"
#include "pipeline/messages/road_message.hpp"

namespace sarflow {

/// The tracker, and the publishing of its results: the end of the graph, and all of `merge`. Dwells come in
/// order.
class Reporter {
 public:
  /// Keeps references.
  Reporter(const Config& config, ReportSink& sink, Meters& meters, ParallelFor parallel_for = serial_for)
      : config_(config),
        sink_(sink),
        meters_(meters),
        tracker_(config.chain, config.track, config.earth, std::move(parallel_for)) {}

  /// For the dwells that follow. Null keeps the config's settings.
  void retune(const Tuning* tuning);
  /// It may amend the dwell.
  [[nodiscard]] std::vector<TrackState> track(Dwell& dwell, const Window* window = nullptr);
  [[nodiscard]] std::vector<TrackState> close_tracks() { return tracker_.finish(); }

  /// These may run beside those two. A dwell's tracks go out before it does.
  void publish(std::span<const TrackState> tracks);
  void publish(const Dwell& dwell);

 private:
  const Config& config_;
  ReportSink& sink_;
  Meters& meters_;
  Tracker tracker_;
  RoadPublisher roads_;
  const Tuning* tuning_ = nullptr;
};

}  // namespace sarflow
