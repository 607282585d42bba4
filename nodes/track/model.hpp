#pragma once

#include "nodes/geometry/earth.hpp"
#include "nodes/settings.hpp"
#include "nodes/track/road_evidence.hpp"
#include "nodes/track/settings.hpp"
#include "nodes/track/traffic_flow.hpp"

namespace sarflow {

/// Until a track has shown otherwise, its range rates are taken to have this extra error. It is the velocity
/// accuracy of a survey-grade INS.
inline constexpr double kUnprovenRateMps = 0.005;

/// What the tracker knows before any plot arrives. Every track refers to the one that its tracker holds.
struct TrackModel {
  RadarSettings radar;
  DetectSettings detect;
  TrackSettings track;
  bool cancels_clutter = false;
  bool staring = false;  ///< The beam stays on one spot.
  Earth earth{Geodetic{}};
  double steady_share = 0.5;  ///< Of the targets, that hold their velocity exactly. It is learnt.
  std::optional<tracking::RoadEvidence> roads;
  tracking::TrafficFlow flow;

  [[nodiscard]] double resolution_m() const { return 0.5 * kLightMps / radar.bandwidth_hz; }
  /// The Doppler resolution of a window that long, as a range rate.
  [[nodiscard]] double resolution_mps(double window_s) const { return 0.5 * radar.wavelength_m() / window_s; }
};

}  // namespace sarflow
