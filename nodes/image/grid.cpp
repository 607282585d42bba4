#include "nodes/image/grid.hpp"

#include <algorithm>
#include <limits>
#include <numeric>

namespace sarflow {
namespace {

// Smaller tiles spend more on the margins of their polar images; larger ones leave the cache.
constexpr std::size_t kMostTileCells = std::size_t{1} << 16;

// The ground is looked up at every few cells only, since each look-up is a geodetic conversion.
constexpr std::size_t kPostCells = 4;

/// Tilts the hull of a level tile to the slope of its lifted cells, and thickens it to hold them all.
void fit_relief(const Grid& grid, GridTile& tile) {
  const auto centred = [&](std::size_t axis) {
    std::vector<double> places(tile.shape[axis]);
    for (std::size_t i = 0; i < places.size() && places.size() > 1; ++i)
      places[i] = 2.0 * i / (places.size() - 1.0) - 1;
    return places;
  };
  const std::vector<double> down = centred(0);
  const std::vector<double> across = centred(1);
  const auto row = [&](std::size_t i) {
    return &grid.lift_m[grid.offset({tile.first[0] + i, tile.first[1], 0})];
  };
  // Sums and extremes are kept by column, so that the loops over the cells vectorise.
  std::vector<double> sums_m(across.size());
  std::vector<double> moments_m(across.size());
  for (std::size_t i = 0; i < down.size(); ++i) {
    const float* lift_m = row(i);
    const double place = down[i];
    for (std::size_t j = 0; j < across.size(); ++j) {
      sums_m[j] += lift_m[j];
      moments_m[j] += place * lift_m[j];
    }
  }
  const auto inner = [](const std::vector<double>& a, const std::vector<double>& b) {
    return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
  };
  const std::array rise_m{
      std::accumulate(moments_m.begin(), moments_m.end(), 0.0) / (across.size() * inner(down, down) + 1e-9),
      inner(across, sums_m) / (down.size() * inner(across, across) + 1e-9)};
  std::vector<double> lows_m(across.size(), HUGE_VAL);
  std::vector<double> highs_m(across.size(), -HUGE_VAL);
  for (std::size_t i = 0; i < down.size(); ++i) {
    const float* lift_m = row(i);
    const double plane_m = down[i] * rise_m[0];
    for (std::size_t j = 0; j < across.size(); ++j) {
      const double relief_m = lift_m[j] - plane_m;
      lows_m[j] = std::min(lows_m[j], relief_m);
      highs_m[j] = std::max(highs_m[j], relief_m);
    }
  }
  double low_m = HUGE_VAL;
  double high_m = -HUGE_VAL;
  for (std::size_t j = 0; j < across.size(); ++j) {
    low_m = std::min(low_m, lows_m[j] - across[j] * rise_m[1]);
    high_m = std::max(high_m, highs_m[j] - across[j] * rise_m[1]);
  }
  tile.hull.centre_m += 0.5 * (low_m + high_m) * grid.up;
  tile.hull.half_m[0] += rise_m[0] * grid.up;
  tile.hull.half_m[1] += rise_m[1] * grid.up;
  tile.hull.half_m[2] = 0.5 * (high_m - low_m) * grid.up;
}

GridTile make_tile(const Grid& grid, CellIndex first, CellIndex shape) {
  GridTile tile{first, shape, {.centre_m = grid.first_m}};
  for (std::size_t axis = 0; axis < 3; ++axis) {
    const double staggered = axis == 1 && grid.stagger != 0 ? 1 : 0;
    tile.hull.half_m[axis] = 0.5 * (shape[axis] - 1.0 + staggered) * grid.step_m[axis];
    tile.hull.centre_m += first[axis] * grid.step_m[axis] + tile.hull.half_m[axis];
  }
  if (!grid.lift_m.empty()) fit_relief(grid, tile);
  return tile;
}

void cut(const Grid& grid, CellIndex first, CellIndex shape, std::vector<GridTile>& tiles) {
  if (shape[0] * shape[1] * shape[2] <= kMostTileCells) {
    tiles.push_back(make_tile(grid, first, shape));
    return;
  }
  auto axis = std::ranges::max_element(shape) - shape.begin();
  // A polar image costs least for a tile that is square on the ground.
  if (grid.axes == 2 && std::min(shape[0], shape[1]) > 1)
    axis = shape[0] * norm(grid.step_m[0]) < shape[1] * norm(grid.step_m[1]) ? 1 : 0;
  CellIndex part = shape;
  part[axis] /= 2;
  cut(grid, first, part, tiles);
  first[axis] += part[axis];
  shape[axis] -= part[axis];
  cut(grid, first, shape, tiles);
}

}  // namespace

Grid centred_grid(Vec3 centre_m, std::span<const Vec3> steps_m, std::span<const std::size_t> shape) {
  Grid grid{.first_m = centre_m, .axes = steps_m.size()};
  for (std::size_t axis = 0; axis < grid.axes; ++axis) {
    grid.step_m[axis] = steps_m[axis];
    grid.shape[axis] = shape[axis];
    grid.first_m += -0.5 * (shape[axis] - 1.0) * steps_m[axis];
  }
  return grid;
}

void lay_on_ground(Grid& grid, const Earth& earth) {
  const std::size_t rows = grid.shape[0] / kPostCells + 2;
  const std::size_t columns = grid.shape[1] / kPostCells + 2;
  std::vector<double> posts_m(rows * columns);
  for (std::size_t i = 0; i < posts_m.size(); ++i) {
    const std::size_t row = i / columns;
    const Vec3 at_m = grid.first_m + kPostCells * (row * grid.step_m[0] + (i % columns) * grid.step_m[1]);
    posts_m[i] = -earth.height_above_ground_m(at_m);
  }
  grid.lift_m.resize(grid.cells());
  for (std::size_t i = 0; i < grid.shape[0]; ++i) {
    const double down = static_cast<double>(i % kPostCells) / kPostCells;
    const double shift = grid.shift(i);
    for (std::size_t j = 0; j < grid.shape[1]; ++j) {
      const double across = (static_cast<double>(j % kPostCells) + shift) / kPostCells;
      const double* post_m = &posts_m[i / kPostCells * columns + j / kPostCells];
      const double upper_m = post_m[0] + across * (post_m[1] - post_m[0]);
      const double lower_m = post_m[columns] + across * (post_m[columns + 1] - post_m[columns]);
      grid.lift_m[grid.offset({i, j, 0})] = static_cast<float>(upper_m + down * (lower_m - upper_m));
    }
  }
}

std::array<Vec3, 8> Hull::corners_m() const {
  std::array<Vec3, 8> corners;
  for (unsigned corner = 0; corner < 8; ++corner) {
    corners[corner] = centre_m;
    for (unsigned axis = 0; axis < 3; ++axis)
      corners[corner] += (corner >> axis & 1) != 0 ? half_m[axis] : -half_m[axis];
  }
  return corners;
}

double Hull::radius_m() const {
  double radius = 0;
  for (const Vec3 corner_m : corners_m()) radius = std::max(radius, norm(corner_m - centre_m));
  return radius;
}

Hull::Distances Hull::distances(Vec3 from_m) const {
  const Vec3 sight = unit(centre_m - from_m);
  Distances bounds{std::numeric_limits<double>::infinity(), 0};
  for (const Vec3 corner_m : corners_m()) {
    bounds.near_m = std::min(bounds.near_m, std::max(dot(corner_m - from_m, sight), 0.0));
    bounds.far_m = std::max(bounds.far_m, norm(corner_m - from_m));
  }
  return bounds;
}

GridTile whole_tile(const Grid& grid) { return make_tile(grid, {}, grid.shape); }

std::vector<GridTile> cut_into_tiles(const Grid& grid) {
  std::vector<GridTile> tiles;
  cut(grid, {}, grid.shape, tiles);
  return tiles;
}

}  // namespace sarflow
