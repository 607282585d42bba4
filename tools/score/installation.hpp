#pragma once

// What logs tell of the radar's installation: how far its clock and its positions are off.

#include <span>

#include "tools/score/truth.hpp"

namespace sarflow::score {

struct Fitted {
  double value = 0;
  double sigma = 0;
};

/// Fitted together. On a straight road a late clock looks like a shift along the road, and the sigmas say so.
struct Installation {
  Fitted clock_offset_s;      ///< To add to the logs' times, with what the user has added.
  Fitted range_bias_m;        ///< Tracks less logs, on the ground and away from the radar.
  Fitted cross_range_bias_m;  ///< Likewise, towards the front.
};

struct InstallationFits {
  std::optional<Installation> together;
  std::vector<std::optional<Installation>> of_logs;  ///< Nothing for one that no track follows.
};

[[nodiscard]] InstallationFits fit_installation(std::span<const Frame> frames, const LoggedTruth& truth);

}  // namespace sarflow::score
