#pragma once

#include <span>

#include "tools/score/truth.hpp"

namespace sarflow::score {

/// What a track is, at one dwell.
enum class Standing : std::uint8_t {
  kRight,      ///< The one track of its target, inside the gates.
  kMisplaced,  ///< It follows a target's echo from outside the gates, and that target has no right track.
  kSplit,      ///< It follows a target that has a right track too.
  kFalse,      ///< It follows no target. If the truth is partial, it may be of anything else.
};

struct Match {
  Standing standing = Standing::kFalse;
  const TrueTarget* target = nullptr;
};

/// The square of how far a track is from a target, in gates: under 1 if it is near enough in both position
/// and radial velocity. `widening` multiplies the gate in position.
[[nodiscard]] double gated_distance2(const Frame& frame, const Motion& track, const TrueTarget& target,
                                     double widening = 1);

/// One for each of the frame's tracks.
[[nodiscard]] std::vector<Match> match_tracks(const Frame& frame, std::span<const TrueTarget> targets);

}  // namespace sarflow::score
