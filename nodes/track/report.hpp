#pragma once

// From a track's estimate to what is published.

#include "nodes/track/track.hpp"

namespace sarflow::tracking {

/// Whether it cruises on land, and so has the heading of its neighbours.
[[nodiscard]] bool follows_traffic(const Track& track);

/// All but the id, the time and `closed`. It adds to the estimate what lasts, and so must count only once:
/// the body's extent, the platform's errors, the keel, and the road or the traffic.
[[nodiscard]] TrackState describe(const TrackModel& model, const View& view, const Track& track,
                                  Belief belief, RoadEvidence::Verdict& road);

/// Corrects a plot's fold, and its place if the estimate knows better.
void amend(const View& view, const Track& track, Belief belief, const Echo& echo, Plot& plot);

}  // namespace sarflow::tracking
