#pragma once

#include <vector>

#include "tools/simulate/scene.hpp"

namespace sarflow::simulate {

/// Straights joined by arcs. Its bends are manoeuvres at 1 m/s, so their times are distances.
struct Lane {
  /// Throws Error if a bend is too sharp for the lane's offset.
  explicit Lane(const Traffic& traffic);

  /// To the right, since the start.
  [[nodiscard]] double turned_deg(double along_m) const;

  Vec3 start_m;
  Vec3 forward;
  std::vector<Manoeuvre> bends;
  double length_m = 0;
};

}  // namespace sarflow::simulate
