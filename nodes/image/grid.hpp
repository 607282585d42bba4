#pragma once

#include <array>
#include <cstddef>
#include <span>
#include <vector>

#include "nodes/geometry/earth.hpp"

namespace sarflow {

using CellIndex = std::array<std::size_t, 3>;

/// The cells of an image. A 2-D grid has one cell along its third axis.
struct Grid {
  Vec3 first_m;
  std::array<Vec3, 3> step_m{};
  CellIndex shape{1, 1, 1};
  std::size_t axes = 2;
  std::vector<float> lift_m;  ///< By cell, along `up`. Empty unless the grid was laid on the ground.
  Vec3 up{0, 0, 1};
  /// Each row of a 2-D grid lies this share of a cell further along its own length than the row before, less
  /// any whole cells.
  double stagger = 0;

  [[nodiscard]] std::size_t cells() const { return shape[0] * shape[1] * shape[2]; }
  [[nodiscard]] std::size_t offset(CellIndex cell) const {
    return (cell[0] * shape[1] + cell[1]) * shape[2] + cell[2];
  }
  /// In cells. The margin keeps a whole cell from being rounded to either side.
  [[nodiscard]] double shift(std::size_t row) const {
    return row * stagger - std::floor(row * stagger + 1e-6);
  }
  [[nodiscard]] Vec3 unlifted_m(CellIndex cell) const {
    return first_m + cell[0] * step_m[0] + (cell[1] + shift(cell[0])) * step_m[1] + cell[2] * step_m[2];
  }
  [[nodiscard]] Vec3 position_m(CellIndex cell) const {
    return lift_m.empty() ? unlifted_m(cell) : unlifted_m(cell) + lift_m[offset(cell)] * up;
  }
};

[[nodiscard]] Grid centred_grid(Vec3 centre_m, std::span<const Vec3> steps_m,
                                std::span<const std::size_t> shape);

/// Lifts each cell of a level 2-D grid onto the ground.
void lay_on_ground(Grid& grid, const Earth& earth);

/// A parallelepiped.
struct Hull {
  Vec3 centre_m;
  std::array<Vec3, 3> half_m{};

  [[nodiscard]] std::array<Vec3, 8> corners_m() const;
  [[nodiscard]] double radius_m() const;

  struct Distances {
    double near_m = 0;
    double far_m = 0;
  };
  /// Bounds on the distance from a point to anything in the hull.
  [[nodiscard]] Distances distances(Vec3 from_m) const;
};

/// A box of cells, and a hull that holds them. In a 2-D grid the hull's first two edges lie in the plane that
/// fits the cells, and the third is the relief about that plane.
struct GridTile {
  CellIndex first{};
  CellIndex shape{};
  Hull hull;

  [[nodiscard]] std::size_t cells() const { return shape[0] * shape[1] * shape[2]; }
};

[[nodiscard]] GridTile whole_tile(const Grid& grid);

/// Cuts the grid into the pieces that threads work on. The cut does not depend on the number of threads.
[[nodiscard]] std::vector<GridTile> cut_into_tiles(const Grid& grid);

}  // namespace sarflow
