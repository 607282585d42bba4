#pragma once

#include <algorithm>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "nodes/geometry/earth.hpp"
#include "nodes/track/target_class.hpp"

namespace sarflow {

class RoadMap;

/// A disc of ground whose plots the tracker leaves alone.
struct ExcludedArea {
  Geodetic centre;
  double radius_m = 0;
};

struct TrackSettings {
  bool enabled = true;
  std::vector<std::string> targets;  ///< Groups or classes to expect. If empty, the chain's settings decide.
  std::vector<ClassChange> classes;
  double coast_s = 2;  ///< A track closes after this long without a detection.
  double stop_s = 60;  ///< The same for one that the clutter notch hides, as it does a vehicle at rest.
  // A car's values. The other classes keep their ratios to them.
  std::optional<double> manoeuvre_mps2;
  std::optional<double> cruise_mps2;
  std::optional<double> gap_m;
  bool amend_detections = true;
  bool shadows = true;
  std::vector<ExcludedArea> excluded;
  std::shared_ptr<const RoadMap> roads;  ///< Null for no map.

  /// No track is carried across a longer time with no dwell: two coasts, or eight windows where those are
  /// long.
  [[nodiscard]] double longest_gap_s(double window_s) const { return std::max(2 * coast_s, 8 * window_s); }
};

}  // namespace sarflow
