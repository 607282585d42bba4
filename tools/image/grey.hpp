#pragma once

#include <cstdint>
#include <vector>

#include "tools/image/picture.hpp"

namespace sarflow::picture {

/// The levels that show as black and as white.
struct GreyScale {
  float black = 0;
  float white = 1;

  /// Textured ground fills the scale, and its few brightest points saturate. In a scene that is only a few
  /// points, the scale follows those instead, down to their far sidelobes.
  [[nodiscard]] static GreyScale fitted(std::vector<float> levels_db);

  /// A level that is not finite is black.
  [[nodiscard]] std::uint8_t grey(float level) const;
};

/// A picture's powers from above, on a 2-D grid that is never mirrored.
struct PlanView {
  Grid grid;
  std::vector<float> power;
};

/// A volume shows the brightest cell along its most upright axis.
[[nodiscard]] PlanView from_above(const Picture& picture);

}  // namespace sarflow::picture
