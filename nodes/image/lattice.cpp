#include "nodes/image/lattice.hpp"

#include <fmt/core.h>

#include <GeographicLib/UTMUPS.hpp>
#include <algorithm>

#include "sarflow/error.hpp"

namespace sarflow {
namespace {

using GeographicLib::UTMUPS;

[[noreturn]] void refuse_zone(UtmZone zone) {
  throw Error(
      fmt::format("the ground to be imaged lies too far from its map's zone, EPSG:{}. Check the grid's "
                  "centre and size, or "
                  "image the flight in parts with --from and --to",
                  zone.epsg()));
}

/// At the origin's height.
Vec3 level_point_m(const Lattice& lattice, double row, double column) {
  const Vec3 at_m = lattice.corner_m + lattice.step_m * Vec3{column, -row, 0};
  if (!lattice.zone) return {at_m.x, at_m.y, 0};
  Geodetic point = lattice.earth.origin();
  try {
    UTMUPS::Reverse(lattice.zone->number, lattice.zone->north, at_m.x, at_m.y, point.latitude_deg,
                    point.longitude_deg);
  } catch (const GeographicLib::GeographicErr&) {
    refuse_zone(*lattice.zone);
  }
  return lattice.earth.to_enu(point);
}

}  // namespace

CellBox overlap(const CellBox& a, const CellBox& b) {
  const std::int64_t row = std::max(a.row, b.row);
  const std::int64_t column = std::max(a.column, b.column);
  return {row, column, std::max<std::int64_t>(std::min(a.row + a.rows, b.row + b.rows) - row, 0),
          std::max<std::int64_t>(std::min(a.column + a.columns, b.column + b.columns) - column, 0)};
}

CellBox bounding(const CellBox& a, const CellBox& b) {
  if (a.cells() == 0 || b.cells() == 0) return a.cells() == 0 ? b : a;
  const std::int64_t row = std::min(a.row, b.row);
  const std::int64_t column = std::min(a.column, b.column);
  return {row, column, std::max(a.row + a.rows, b.row + b.rows) - row,
          std::max(a.column + a.columns, b.column + b.columns) - column};
}

UtmZone UtmZone::at(Geodetic point) {
  return {UTMUPS::StandardZone(point.latitude_deg, point.longitude_deg), point.latitude_deg >= 0};
}

int UtmZone::epsg() const { return UTMUPS::EncodeEPSG(number, north); }

Vec3 Lattice::map_m(Vec3 point_enu_m) const {
  if (!zone) return {point_enu_m.x, point_enu_m.y, 0};
  const Geodetic point = earth.to_geodetic(point_enu_m);
  UtmZone own;
  Vec3 at_m;
  try {
    UTMUPS::Forward(point.latitude_deg, point.longitude_deg, own.number, own.north, at_m.x, at_m.y,
                    zone->number);
  } catch (const GeographicLib::GeographicErr&) {
    refuse_zone(*zone);
  }
  if (own.north != zone->north) at_m.y += (zone->north ? -1 : 1) * UTMUPS::UTMShift();
  return at_m;
}

CellBox Lattice::cell_of(Vec3 point_enu_m) const {
  const Vec3 cells = (map_m(point_enu_m) - corner_m) / step_m;
  return {std::llround(std::floor(-cells.y)), std::llround(std::floor(cells.x)), 1, 1};
}

Vec3 Lattice::ground_m(double row, double column) const {
  const Vec3 level_m = level_point_m(*this, row, column);
  return level_m - earth.height_above_ground_m(level_m) * (zone ? earth.up(level_m) : Vec3{0, 0, 1});
}

Grid Lattice::grid(const CellBox& box) const {
  const double row = box.row + 0.5 * box.rows;
  const double column = box.column + 0.5 * box.columns;
  const Vec3 centre_m = ground_m(row, column);
  // Over a metre or more, since a tiny cell's own corners would differ only by their rounding.
  const double span = std::max(1.0, 1 / step_m);
  const auto per_cell_m = [&](double down, double across) {
    return (level_point_m(*this, row + down, column + across) -
            level_point_m(*this, row - down, column - across)) /
           (2 * span);
  };
  Grid grid =
      centred_grid(centre_m, std::array{per_cell_m(span, 0), per_cell_m(0, span)},
                   std::array{static_cast<std::size_t>(box.rows), static_cast<std::size_t>(box.columns)});
  if (zone) grid.up = earth.up(centre_m);
  return grid;
}

Hull Lattice::hull(const CellBox& box) const {
  constexpr std::size_t kPosts = 9;
  return whole_tile(posts_over(grid(box), kPosts, kPosts, earth)).hull;
}

Grid posts_over(const Grid& grid, std::size_t rows, std::size_t columns, const Earth& earth) {
  Grid posts{.first_m = grid.first_m - 0.5 * (grid.step_m[0] + grid.step_m[1]),
             .step_m = {grid.shape[0] / (rows - 1.0) * grid.step_m[0],
                        grid.shape[1] / (columns - 1.0) * grid.step_m[1]},
             .shape = {rows, columns, 1},
             .up = grid.up};
  for (std::size_t i = 0; i < posts.cells(); ++i) {
    posts.lift_m.push_back(
        static_cast<float>(-earth.height_above_ground_m(posts.unlifted_m({i / columns, i % columns, 0}))));
  }
  return posts;
}

}  // namespace sarflow
