#pragma once

#include <optional>

#include "nodes/diagnose/tiles.hpp"

namespace sarflow {

/// The rms phase error across the band that the excerpt's bright points share, beyond that of a wrong chirp
/// rate. Each point is held against the mean of the others, so neither clutter nor the shape of one target
/// counts. It is 0 if it is harmless, and empty with too few points.
[[nodiscard]] std::optional<double> shape_error_rad(const Excerpt& excerpt, const Profiles& profiles,
                                                    const std::vector<ExcerptTile>& tiles);

}  // namespace sarflow
