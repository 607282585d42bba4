#include "pipeline/graph/reporter.hpp"

#include <utility>

#include "pipeline/messages/dwell_message.hpp"
#include "pipeline/messages/part_message.hpp"
#include "pipeline/messages/track_message.hpp"

namespace sarflow {

void Reporter::retune(const Tuning* tuning) {
  if (std::exchange(tuning_, tuning) == tuning || tuning == nullptr) return;
  ChainSettings chain = config_.chain;
  chain.detect = tuning->detect;
  tracker_.retune(chain, *tuning->track);
}

std::vector<TrackState> Reporter::track(Dwell& dwell, const Window* window) {
  if (config_.defer_tracking) return {};
  std::vector<TrackState> tracks = tracker_.update(dwell, window);
  const FalseAlarmCount count = tracker_.false_alarms();
  const double rate = count.plots / std::max(count.cells, 1.0);
  const double wanted =
      (tuning_ != nullptr ? tuning_->detect : config_.chain.detect.value_or(DetectSettings{}))
          .false_alarm_rate;
  meters_.set_false_alarm_rate(rate);
  // Faint movers at the edge of the beam leave a few plots that come to nothing, whatever the clutter.
  constexpr double kFewPlots = 20;
  Findings findings;
  if (count.plots > 3 * wanted * count.cells + kFewPlots)
    findings.push_back(
        {2 * count.plots > count.all_plots ? Condition::kMostlyFalseAlarms : Condition::kFalseAlarms,
         {rate, wanted}});
  meters_.board().report(Observer::kTracker, dwell.time_ns, findings);
  return tracks;
}

void Reporter::publish(std::span<const TrackState> tracks) { publish_tracks(tracks, config_.earth, sink_); }

void Reporter::publish(const Dwell& dwell) {
  if (config_.defer_tracking) return publish_part(dwell, sink_);
  publish_dwell(dwell, config_.chain, config_.earth, sink_);
  if (!config_.track.roads) return;
  const bool near = roads_.offer(*config_.track.roads, dwell, config_.earth, sink_) > 0;
  meters_.board().report(Observer::kRoads, dwell.time_ns,
                         near ? Findings{} : Findings{{Condition::kNoRoads}});
}

}  // namespace sarflow
