#pragma once

#include "nodes/diagnose/profiles.hpp"
#include "nodes/geometry/earth.hpp"

namespace sarflow {

/// Range cells that follow one point on the ground through an excerpt.
struct ExcerptTile {
  std::size_t cells = 0;
  std::vector<std::size_t> first;  ///< For each pulse, where the tile starts in Profiles::samples.
  std::vector<Sample> focus;       ///< For each pulse, what cancels that point's phase.
  bool curved = false;             ///< Whether the range curves by more than a mover would change it.
};

[[nodiscard]] std::vector<ExcerptTile> tiles_of(const Excerpt& excerpt, const Profiles& profiles,
                                                const ChainSettings& chain, const Earth& earth);

}  // namespace sarflow
