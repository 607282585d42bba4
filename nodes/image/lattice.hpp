#pragma once

#include <compare>
#include <cstdint>
#include <optional>

#include "nodes/image/grid.hpp"

namespace sarflow {

/// A rectangle of a lattice's cells.
struct CellBox {
  std::int64_t row = 0;
  std::int64_t column = 0;
  std::int64_t rows = 0;
  std::int64_t columns = 0;

  [[nodiscard]] std::size_t cells() const { return static_cast<std::size_t>(rows * columns); }
  [[nodiscard]] CellBox grown(std::int64_t by) const {
    return {row - by, column - by, rows + 2 * by, columns + 2 * by};
  }
  // NOLINTNEXTLINE(modernize-use-nullptr): clang-tidy 14 takes the 0 of the comparison for a pointer.
  auto operator<=>(const CellBox&) const = default;
};

/// It has no cells if they do not meet.
[[nodiscard]] CellBox overlap(const CellBox& a, const CellBox& b);
/// The least box that holds both. One with no cells is left out.
[[nodiscard]] CellBox bounding(const CellBox& a, const CellBox& b);

/// Rounds down, also below zero.
constexpr std::int64_t divide_down(std::int64_t value, std::int64_t by) {
  return value / by - (value % by < 0 ? 1 : 0);
}

/// Zone 0 is UPS.
struct UtmZone {
  int number = 0;
  bool north = true;

  [[nodiscard]] static UtmZone at(Geodetic point);
  [[nodiscard]] int epsg() const;
};

/// Square cells on the ground without end, north up: in a UTM zone, or else in the scene's ENU. Rows run
/// south.
struct Lattice {
  Earth earth{Geodetic{}};
  std::optional<UtmZone> zone;
  double step_m = 1;
  Vec3 corner_m;  ///< The north-west corner of cell (0, 0), as easting and northing.

  /// Easting and northing. Throws Error if the point is too far from the zone.
  [[nodiscard]] Vec3 map_m(Vec3 point_enu_m) const;
  /// The one cell that holds the point.
  [[nodiscard]] CellBox cell_of(Vec3 point_enu_m) const;
  /// The point on the ground at a row and a column, which are whole at the cells' corners.
  [[nodiscard]] Vec3 ground_m(double row, double column) const;

  /// The box's cells, in the level plane through the ground at its middle. Across 10 km of a UTM zone, that
  /// is true to 0.1 m.
  [[nodiscard]] Grid grid(const CellBox& box) const;
  /// Holds the box's ground, as far as a few posts show its relief.
  [[nodiscard]] Hull hull(const CellBox& box) const;
};

/// A grid of posts over the cells of `grid`, from edge to edge, on the ground.
[[nodiscard]] Grid posts_over(const Grid& grid, std::size_t rows, std::size_t columns, const Earth& earth);

}  // namespace sarflow
