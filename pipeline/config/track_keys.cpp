// [track].

#include "pipeline/config/config_keys.hpp"

namespace sarflow {

void declare_track_keys(KeyTable& root, Config& config) {
  KeyTable& keys = root.table("track", "The tracker, which follows detection.");
  keys.key("enabled", config.track.enabled,
           "Turn it off for detections alone. `Status.false_alarm_rate` is then not measured.");
  keys.key("coast_s", config.track.coast_s, "A track closes after this long without a detection.")
      .range(0, 600);
  keys.key("manoeuvre_mps2", config.track.manoeuvre_mps2,
           "The usual acceleration of a target that brakes or turns. It sets the width of the gates.")
      .range(0.01, 100);
  keys.key("cruise_mps2", config.track.cruise_mps2,
           "The usual acceleration of a driver who holds speed and lane, on each axis.")
      .range(0.001, 100);
  keys.key("gap_m", config.track.gap_m,
           "Echoes with one velocity and no wider gap along the heading are one body. The gap grows with the "
           "body. "
           "Lower it for people or slow queues.")
      .range(0, 1000);
  keys.key("stop_s", config.track.stop_s,
           "A vehicle that stops keeps its id if it moves off within this time.")
      .range(0, 600);
  keys.key("amend_detections", config.track.amend_detections,
           "A track corrects the fold, lobe and position of its detections. Turn it off for an outside "
           "tracker: the detections are then those of a run with no tracker, but for `track_id`.");
}

}  // namespace sarflow
