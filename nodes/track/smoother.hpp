#pragma once

#include <span>

#include "nodes/stream/track.hpp"

namespace sarflow {

/// Gives each state of one track what its later states know, by a Rauch-Tung-Striebel pass. They are in order
/// of time. Only the position, the velocity and their covariance change.
void smooth_track(std::span<TrackState> states);

/// The motion at another time, by the same model. It is for the plots that came before the first report.
[[nodiscard]] TrackState retrodicted(TrackState state, std::int64_t time_ns);

}  // namespace sarflow
