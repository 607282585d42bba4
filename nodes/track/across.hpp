#pragma once

#include "nodes/track/observation.hpp"

namespace sarflow::tracking {

/// What a snapshot says of its echo's place across the line of sight, as one Gaussian measurement.
struct Across {
  double offset_m = 0;
  double precision = 0;
  Look look;
};

/// The echo is expected at `expected_m`, with that variance along the level unit vector `across`. It shares
/// its cell's clutter with the plots of `repeats` windows.
[[nodiscard]] Across find_across(const Observation& seen, Vec3 expected_m, Vec3 across, double variance,
                                 double repeats);

/// The same along the unit vector `normal`, for an array that measures elevation.
[[nodiscard]] Across find_elevation(const Observation& seen, Vec3 expected_m, Vec3 normal);

}  // namespace sarflow::tracking
