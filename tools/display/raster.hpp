#pragma once

#include <cstddef>
#include <optional>
#include <string>

#include "nodes/geometry/vec3.hpp"

namespace sarflow::v1 {
class Image;
}

namespace sarflow::display {

/// An image's power as one byte a cell. The browser chooses the contrast.
struct Raster {
  static constexpr double kDbPerCount = 0.5;
  static constexpr int kLevel = 64;  ///< The count of the median lit cell.

  std::size_t rows = 0;
  std::size_t columns = 0;
  std::string cells;  ///< Row after row; 0 where no pulse lit the cell.
  int peak = 0;
  Vec3 corner_m;  ///< The outer corner of the first cell, in ENU.
  Vec3 down_m;    ///< From there across all the rows.
  Vec3 across_m;  ///< From there along one row.
  Vec3 lit_centre_m;
  double lit_width_m = 0;  ///< Of the lit part, where it is narrowest.
};

/// Seen from above: a volume shows its strongest cell along its most upright axis. Cells are averaged in
/// power until no side exceeds `longest_side`. Nothing if the message contradicts itself.
[[nodiscard]] std::optional<Raster> make_raster(const v1::Image& image, std::size_t longest_side);

}  // namespace sarflow::display
