#pragma once

#include <span>

#include "nodes/geometry/vec3.hpp"

namespace sarflow::score {

/// The generalised optimal sub-pattern assignment metric (Rahmathullah, Garcia-Fernandez and Svensson, 2017),
/// of level positions, with p = 2 and alpha = 2. These are the parts of its square, summed over the dwells.
struct Gospa {
  double localisation_m2 = 0;
  double missed_m2 = 0;
  double false_m2 = 0;
  double no_tracker_m2 = 0;  ///< What showing no track at all would have cost.

  void add(std::span<const Vec3> targets_m, std::span<const Vec3> tracks_m, double cut_off_m);
  [[nodiscard]] double total_m2() const { return localisation_m2 + missed_m2 + false_m2; }
};

}  // namespace sarflow::score
