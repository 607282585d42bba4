#pragma once

#include "nodes/diagnose/diagnosis.hpp"
#include "nodes/diagnose/tiles.hpp"

namespace sarflow {

/// Whether the ground reaches the excerpt's two channels in the order that the config gives.
[[nodiscard]] Verdict channel_order(const Excerpt& excerpt, const RadarSettings& radar,
                                    const std::vector<ExcerptTile>& tiles);

}  // namespace sarflow
