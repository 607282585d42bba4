#include "pipeline/graph/reporter.hpp"

#include <fmt/core.h>

#include "pipeline/messages/dwell_message.hpp"
#include "pipeline/messages/part_message.hpp"
#include "pipeline/messages/track_message.hpp"

namespace sarflow {

std::vector<TrackState> Reporter::track(Dwell& dwell) {
  if (config_.defer_tracking) return {};
  std::vector<TrackState> tracks = tracker_.update(dwell);
  const FalseAlarmCount count = tracker_.false_alarms();
  const double rate = count.plots / std::max(count.cells, 1.0);
  const double wanted = config_.chain.detect.value_or(DetectSettings{}).false_alarm_rate;
  meters_.set_false_alarm_rate(rate);
  // Faint movers at the edge of the beam leave a few plots that come to nothing, whatever the clutter.
  constexpr double kFewPlots = 20;
  const bool missed = count.plots > 3 * wanted * count.cells + kFewPlots;
  meters_.set_warning(
      "false alarms",
      missed ? fmt::format("the clutter is too spiky for detect.false_alarm_rate = {:g}: "
                           "the rate achieved is {:.1e}. Rely on the tracks, not on single detections",
                           wanted, rate)
             : "");
  return tracks;
}

void Reporter::publish(std::span<const TrackState> tracks) { publish_tracks(tracks, config_.earth, sink_); }

void Reporter::publish(const Dwell& dwell) {
  if (config_.defer_tracking) return publish_part(dwell, sink_);
  publish_dwell(dwell, config_.chain, config_.earth, sink_);
  if (!config_.track.roads) return;
  meters_.set_warning(
      "roads", roads_.offer(*config_.track.roads, dwell, config_.earth, sink_) > 0
                   ? ""
                   : "scene.roads has no road near the beam. If there are roads there, check the map's area");
}

}  // namespace sarflow
