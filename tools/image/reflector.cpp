#include "tools/image/reflector.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <numeric>

#include "sarflow/error.hpp"

namespace sarflow::picture {
namespace {

// A tapered response has over 99% of its energy within so many resolutions of its peak.
constexpr double kResponseResolutions = 3;
// For the errors of the survey and of the nav.
constexpr double kSearchM = 5;
// The reflector's energy over that of the ground under its response. Their cross term is then about 0.3 dB.
constexpr double kLeastContrast = 10;

}  // namespace

double reflector_excess_db(const GroundMap& map, const Reflector& reflector, double resolution_m) {
  const Lattice& lattice = map.lattice;
  const auto cells_for = [&](double length_m) { return std::llround(std::ceil(length_m / lattice.step_m)); };
  const auto read = [&](const CellBox& box) {
    std::vector<float> values = map.layer.read(box);
    if (std::ranges::any_of(values, [](float value) { return std::isnan(value); })) {
      throw Error(
          "the reflector and the ground about it are not all in the image. Check its place, in metres east "
          "and "
          "north of the scene's origin, and --size");
    }
    return values;
  };
  const auto energy = [&](const CellBox& box) {
    const std::vector<float> values = read(box);
    return std::accumulate(values.begin(), values.end(), 0.0);
  };
  Vec3 place_m = reflector.position_enu_m;
  place_m.z -= lattice.earth.height_above_ground_m(place_m);
  const CellBox searched = lattice.cell_of(place_m).grown(cells_for(std::max(kSearchM, resolution_m)));
  const std::vector<float> near = read(searched);
  const std::int64_t brightest = std::ranges::max_element(near) - near.begin();
  const std::int64_t reach = cells_for(kResponseResolutions * resolution_m);
  const CellBox inner = CellBox{searched.row + brightest / searched.columns,
                                searched.column + brightest % searched.columns, 1, 1}
                            .grown(reach);
  const CellBox outer = inner.grown(reach);
  const double whole = energy(inner);
  const double ground = (energy(outer) - whole) * inner.cells() / (outer.cells() - inner.cells());
  if (!(whole - ground > kLeastContrast * ground)) {
    throw Error(
        fmt::format("no reflector stands out there: it needs {:.0f} times the echo of the {:.0f} m square of "
                    "ground about it, "
                    "and has {:.1f}. Check its place, choose a finer --step, or use a larger reflector",
                    kLeastContrast, inner.rows * lattice.step_m, std::max(whole / ground - 1, 0.0)));
  }
  const double area_m2 =
      square(lattice.step_m) / dot(lattice.earth.ground_normal(place_m), lattice.earth.up(place_m));
  return 10 * std::log10((whole - ground) * area_m2) - reflector.rcs_dbsm;
}

}  // namespace sarflow::picture
