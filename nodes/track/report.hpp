#pragma once

// From a track's estimate to what is published.

#include "nodes/track/shadow.hpp"
#include "nodes/track/track.hpp"

namespace sarflow::tracking {

/// Whether it cruises on land, and so has the heading of its neighbours.
[[nodiscard]] bool follows_traffic(const Track& track);

/// From the middle of the scatterers that shine to the middle of the body's footprint.
void admit_extent(const Track& track, Belief& belief);

/// All but the id, the time and `closed`. It adds to the estimate what lasts, and so must count only once:
/// the body's extent, the platform's errors, the keel, the shadow, and the road or the traffic.
[[nodiscard]] TrackState describe(const TrackModel& model, const View& view, const Track& track,
                                  const Shadow& shadow, Belief belief, RoadEvidence::Verdict& road,
                                  bool& placed_by_shadow);

/// Gives the track's own estimate the state's place across the line of sight, so that its plots follow.
void adopt_bearing(const Frame& frame, const TrackState& state, Belief& belief);

/// Corrects a plot's fold, and its place if the estimate knows better.
void amend(const View& view, const Track& track, Belief belief, const Echo& echo, Plot& plot);

}  // namespace sarflow::tracking
