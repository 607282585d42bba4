#pragma once

#include <span>

#include "nodes/track/observation.hpp"

namespace sarflow::tracking {

/// The log odds of a mover against still ground. Range and range rate fix the one still point that could have
/// made the echoes, and its range history and channel phases must then fit them. It may stand above the
/// ground, and be `body_m` long.
[[nodiscard]] double log_odds_of_motion(const TrackModel& model, std::span<const Observation> observations,
                                        double body_m);

/// The same for a track that has been confirmed. It can slip onto a building in a sidelobe of the beam, which
/// passes for a mover in the main beam.
class StillGroundTest {
 public:
  /// What this plot of a track with that radial speed adds to the log odds of a mover. Those that one dwell
  /// could not tell from still ground are weighed together, a second of them at a time.
  [[nodiscard]] double weigh(const TrackModel& model, const Observation& seen, double radial_mps,
                             double body_m);
  [[nodiscard]] std::size_t observations_kept() const { return ground_like_.size(); }

 private:
  std::vector<Observation> ground_like_;
};

}  // namespace sarflow::tracking
