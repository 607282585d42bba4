#pragma once

#include <memory>

namespace sarflow {

class RoadMap;

struct TrackSettings {
  bool enabled = true;
  double coast_s = 2;         ///< A track closes after this long without a detection.
  double manoeuvre_mps2 = 3;  ///< The usual size of an acceleration, once a target brakes or turns.
  double cruise_mps2 = 0.2;   ///< The same while it only tries to hold its speed and lane.
  double gap_m = 5.5;         ///< Echoes with one velocity and no wider gap between them are one small body.
  double stop_s = 10;         ///< How long a vehicle that has stopped keeps its id.
  bool amend_detections = true;
  std::shared_ptr<const RoadMap> roads;  ///< Null for no map.
};

}  // namespace sarflow
