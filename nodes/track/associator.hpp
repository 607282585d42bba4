#pragma once

#include "nodes/track/plots.hpp"
#include "nodes/track/track.hpp"

namespace sarflow::tracking {

/// The plots that one track takes in a dwell.
struct Share {
  std::vector<Echo> echoes;
  std::vector<Plot*> plots;      ///< By echo.
  double log_ratio = -HUGE_VAL;  ///< The best one's likelihood over the clutter density.
  double doubt = 1;              ///< The probability that even that one is not the track's.
};

/// Shares a dwell's plots among predicted tracks, and marks those that are taken.
///
/// Each track first gets its one best plot, by the assignment of greatest likelihood. Any other plot goes to
/// the body that is likeliest to have made it. Echoes of a body's wheels, limbs or double bounce compete for
/// the plots as clutter does, and go to no track.
[[nodiscard]] std::vector<Share> associate(const TrackModel& model, const View& view,
                                           std::span<const Track* const> tracks, Plots& plots);

}  // namespace sarflow::tracking
