#pragma once

#include <memory>
#include <vector>

#include "nodes/track/track.hpp"
#include "nodes/velocity/dwell.hpp"
#include "pipeline/config/config.hpp"
#include "pipeline/publish/report_sink.hpp"

namespace sarflow {

class Tracker;

/// The tracker as a stage of the graph: dwells in, `track` messages out. In a shard it only stores the
/// dwells.
class Tracking {
 public:
  Tracking(const Config& config, ReportSink& sink);
  ~Tracking();

  /// Call it serially and in time order, just before the dwell is published; dwells may be missing. It amends
  /// the plots that confirmed tracks take, and returns the states that it published. A new segment closes all
  /// tracks first.
  std::vector<TrackState> update(Dwell& dwell);

  /// Closes all tracks.
  std::vector<TrackState> finish();

 private:
  void publish(const std::vector<TrackState>& states);

  Earth earth_;
  ReportSink& sink_;
  std::unique_ptr<Tracker> tracker_;  ///< Null in a shard.
};

}  // namespace sarflow
