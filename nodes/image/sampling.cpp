#include "nodes/image/sampling.hpp"

#include <algorithm>
#include <numeric>

namespace sarflow {
namespace {

// The greatest error in a point's power, as a share. It is that of an untapered image; a taper leaves less.
constexpr double kMostAliasedShare = 0.1;
// In cycles a cell. A response that is long and thin would else fall on the samples of some cells and between
// those of others, though its total were right.
constexpr double kLeastSide = 0.7;

/// In cycles a cell: x is down the rows, and y along the columns.
struct CellSpectrum {
  std::array<Vec3, 2> sides;

  CellSpectrum(const Grid& grid, const Spectrum& spectrum) {
    const auto in_cells = [&](Vec3 per_m) {
      return Vec3{dot(per_m, grid.step_m[0]), dot(per_m, grid.step_m[1]), 0};
    };
    sides = {in_cells(spectrum.range_per_m), in_cells(spectrum.azimuth_per_m)};
    if (norm(sides[0]) < norm(sides[1])) std::swap(sides[0], sides[1]);
    const Vec3 along = unit(sides[0]);
    const Vec3 beside{-along.y, along.x, 0};
    const double width = dot(sides[1], beside);
    sides[0] = std::max(norm(sides[0]), kLeastSide) * along;
    sides[1] += (std::copysign(std::max(std::abs(width), kLeastSide), width) - width) * beside;
  }

  [[nodiscard]] double area() const { return std::abs(cross(sides[0], sides[1]).z); }

  /// Sums the power's spectrum, which is a pyramid, over the reciprocal lattice of the samples.
  [[nodiscard]] bool aliases(Subdivision by) const {
    if (area() > 4.0 * by.samples()) return true;
    const double most_x = std::abs(sides[0].x) + std::abs(sides[1].x);
    const double most_y = std::abs(sides[0].y) + std::abs(sides[1].y);
    const auto rows = static_cast<double>(by.rows);
    double share = -1;  // The origin is no alias.
    for (std::size_t a = 0; a * by.columns < most_y; ++a) {
      const auto shear = static_cast<double>(a * by.stagger);
      for (auto b = std::lround(std::ceil((shear - most_x) / rows)); b * rows - shear < most_x; ++b) {
        const Vec3 frequency{b * rows - shear, static_cast<double>(a * by.columns), 0};
        const auto fall = [&](Vec3 side) {
          return std::max(1 - std::abs(cross(frequency, side).z) / area(), 0.0);
        };
        share += (a == 0 ? 1 : 2) * fall(sides[0]) * fall(sides[1]);
      }
      if (share > kMostAliasedShare) return true;
    }
    return false;
  }
};

}  // namespace

Spectrum spectrum_of(const ApertureView& aperture, double wavelength_m, double resolution_m) {
  // The sights trace an arc, whose chord is the azimuth side. Its sag adds to the range side.
  const double half_rad = std::min(0.5 * aperture.angle_rad, kPi);
  const double carrier_per_m = 2 / wavelength_m;
  return {(1 / resolution_m + carrier_per_m * (1 - std::cos(half_rad))) * aperture.sight,
          2 * carrier_per_m * std::sin(std::min(half_rad, 0.5 * kPi)) *
              unit(reject(aperture.travel, aperture.sight))};
}

bool samples_well(const Grid& grid, Subdivision subdivision, const Spectrum& spectrum) {
  return !CellSpectrum(grid, spectrum).aliases(subdivision);
}

Subdivision subdivision_for(const Grid& grid, const Spectrum& spectrum) {
  const CellSpectrum cells(grid, spectrum);
  // Among many samples a cell, a tenth more costs less than the search for the very fewest.
  for (auto count = static_cast<std::size_t>(std::max(0.8 * cells.area(), 1.0));; count += 1 + count / 10) {
    for (std::size_t rows = 1; rows <= count; rows += 1 + rows / 10) {
      for (Subdivision by{rows, count / rows}; by.stagger < rows; by.stagger += 1 + rows / 64) {
        if (!cells.aliases(by)) return by;
      }
    }
  }
}

Grid subdivided(const Grid& grid, Subdivision subdivision) {
  const auto rows = static_cast<double>(subdivision.rows);
  const auto columns = static_cast<double>(subdivision.columns);
  const double shifts = rows / static_cast<double>(std::gcd(subdivision.stagger, subdivision.rows));
  return {.first_m = grid.first_m + (0.5 / rows - 0.5) * grid.step_m[0] +
                     (0.5 / (columns * shifts) - 0.5) * grid.step_m[1],
          .step_m = {grid.step_m[0] / rows, grid.step_m[1] / columns},
          .shape = {grid.shape[0] * subdivision.rows, grid.shape[1] * subdivision.columns, 1},
          .up = grid.up,
          .stagger = static_cast<double>(subdivision.stagger) / rows};
}

}  // namespace sarflow
