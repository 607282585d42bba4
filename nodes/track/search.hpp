#pragma once

#include <vector>

#include "nodes/track/problem.hpp"

namespace sarflow::tracking {

/// Starts for the fit, near the minima that a descent from `x` would not reach: other lobes of the array, the
/// other side of the beam, a target that overtakes the aircraft, and the climb that L-shaped baselines give.
[[nodiscard]] std::vector<Vector> rival_starts(const Problem& problem, const Vector& x);

}  // namespace sarflow::tracking
