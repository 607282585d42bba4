#pragma once

#include <span>

#include "nodes/track/observation.hpp"

namespace sarflow::tracking {

/// The log odds of a mover against still ground. Range and range rate fix the one still point that could have
/// made the echoes, and its range history and channel phases must then fit them. It may stand above the
/// ground, and be `body_m` long.
[[nodiscard]] double log_odds_of_motion(const TrackModel& model, std::span<const Observation> observations,
                                        double body_m);

}  // namespace sarflow::tracking
