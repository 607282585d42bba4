#include "pipeline/terrain/terrain.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <optional>

#include "pipeline/support/keep.hpp"
#include "pipeline/support/log.hpp"
#include "pipeline/terrain/bilinear.hpp"
#include "pipeline/terrain/height_tiles.hpp"
#include "sarflow/error.hpp"

namespace sarflow {
namespace {

// Across 400 km, a projection is within 0.3 m of bilinear on this lattice; across 100 km, within 2 cm.
constexpr std::size_t kKnots = 129;
constexpr double kDegreeM = 111e3;

struct Interval {
  double low = HUGE_VAL;
  double high = -HUGE_VAL;

  void include(double value) {
    low = std::min(low, value);
    high = std::max(high, value);
  }
  /// Widened by `margin`, and cut to `reach` either side of zero.
  [[nodiscard]] Interval fitted(double margin, double reach) const {
    const double extra = margin * (high - low);
    return {std::max(low - extra, -reach), std::min(high + extra, reach)};
  }
  [[nodiscard]] double knot_of(double value) const { return (value - low) / (high - low) * (kKnots - 1); }
  [[nodiscard]] double at_knot(std::size_t knot) const {
    return low + (high - low) * static_cast<double>(knot) / (kKnots - 1);
  }
};

void warn_of_doubts(const RasterFacts& facts, const TerrainSettings& settings) {
  const std::string name = settings.path.string();
  for (const std::string& doubt : facts.doubts) log::warning("{} {}", name, doubt);
  // An offset is the way to state another geoid than EGM96.
  if (facts.base == RasterFacts::Base::kSeaLevel && settings.datum == VerticalDatum::kEllipsoid &&
      settings.offset_m == 0) {
    log::warning(
        "{} says that its heights are above sea level, but they are taken as above the ellipsoid, as "
        "scene.terrain_datum says. Set that to \"egm96\" if the file is right.",
        name);
  }
  if (facts.base == RasterFacts::Base::kEllipsoid && settings.datum == VerticalDatum::kEgm96) {
    log::warning(
        "{} says that its heights are above the ellipsoid, but they are taken as above sea level, as "
        "scene.terrain_datum says. Set that to \"ellipsoid\" if the file is right.",
        name);
  }
}

/// PROJ is too slow for the processing threads and cannot be shared by them, so the projection and the geoid
/// are tabulated over latitude and longitude.
class RasterTerrain final : public HeightModel {
 public:
  RasterTerrain(std::unique_ptr<HeightFile> file, const TerrainSettings& settings, Geodetic origin)
      : origin_(origin) {
    file->use([&](const HeightRaster& raster) {
      fit_lattice(raster, settings);
      tabulate(raster, settings);
    });
    const RasterWindow window = window_within_reach(file->facts());
    const Vec3 knot = knot_at(origin.latitude_deg, origin.longitude_deg);
    heights_.emplace(std::move(file), window, MapPoint{knot.x, knot.y});
  }

  [[nodiscard]] double height_m(double latitude_deg, double longitude_deg) const override {
    const Vec3 knot = knot_at(latitude_deg, longitude_deg);
    return heights_->height_m({knot.x, knot.y}) + knot.z;
  }

  [[nodiscard]] std::size_t memory_bytes() const override {
    return heights_->memory_bytes() + lattice_.size() * sizeof(Vec3);
  }

 private:
  [[nodiscard]] Vec3 knot_at(double latitude_deg, double longitude_deg) const {
    return bilinear(east_deg_.knot_of(std::remainder(longitude_deg - origin_.longitude_deg, 360)),
                    north_deg_.knot_of(latitude_deg - origin_.latitude_deg), kKnots, kKnots,
                    [&](std::size_t column, std::size_t row) { return lattice_[row * kKnots + column]; });
  }

  void fit_lattice(const HeightRaster& file, const TerrainSettings& settings) {
    const auto columns = static_cast<double>(file.facts().columns);
    const auto rows = static_cast<double>(file.facts().rows);
    const MapPoint cell = file.cell_of({origin_.longitude_deg, origin_.latitude_deg});
    if (!(cell.x >= -0.5 && cell.x <= columns - 0.5 && cell.y >= -0.5 && cell.y <= rows - 0.5)) {
      const MapPoint middle = file.place_of({columns / 2, rows / 2});
      throw Error(
          fmt::format("{} does not cover the scene's origin: its middle is at latitude {:.4f}, "
                      "longitude {:.4f}. Give the tile that does, or move the origin.",
                      settings.path.string(), middle.y, middle.x));
    }
    east_deg_.include(0);
    north_deg_.include(0);
    for (int i = 0; i <= 8; ++i) {
      for (int j = 0; j <= 8; ++j) {
        const MapPoint place = file.place_of({columns * i / 8 - 0.5, rows * j / 8 - 0.5});
        if (!std::isfinite(place.x)) continue;
        east_deg_.include(std::remainder(place.x - origin_.longitude_deg, 360));
        north_deg_.include(place.y - origin_.latitude_deg);
      }
    }
    const double reach_deg = settings.reach_m / kDegreeM;
    east_deg_ = east_deg_.fitted(0.02, std::min(180.0, reach_deg / std::cos(radians(origin_.latitude_deg))));
    north_deg_ = north_deg_.fitted(0.02, reach_deg);
  }

  void tabulate(const HeightRaster& file, const TerrainSettings& settings) {
    const HeightDatum datum(settings.datum);
    lattice_.resize(kKnots * kKnots);
    for (std::size_t knot = 0; knot < lattice_.size(); ++knot) {
      const MapPoint place{origin_.longitude_deg + east_deg_.at_knot(knot % kKnots),
                           std::clamp(origin_.latitude_deg + north_deg_.at_knot(knot / kKnots), -90.0, 90.0)};
      const MapPoint cell = file.cell_of(place);
      if (!std::isfinite(cell.x + cell.y)) {
        throw Error(fmt::format("The projection of {} ends near the scene. Lower scene.terrain_reach_m.",
                                settings.path.string()));
      }
      lattice_[knot] = {cell.x, cell.y, settings.offset_m + datum.height_m({place.y, place.x})};
    }
  }

  [[nodiscard]] RasterWindow window_within_reach(const RasterFacts& facts) const {
    Interval columns;
    Interval rows;
    for (const Vec3& knot : lattice_) {
      columns.include(knot.x);
      rows.include(knot.y);
    }
    const auto index = [](double cell, std::size_t least, std::size_t most) {
      return static_cast<std::size_t>(
          std::clamp(cell, static_cast<double>(least), static_cast<double>(most)));
    };
    RasterWindow window{index(columns.low, 0, facts.columns - 2), index(rows.low, 0, facts.rows - 2)};
    window.columns = index(columns.high + 2, window.first_column + 2, facts.columns) - window.first_column;
    window.rows = index(rows.high + 2, window.first_row + 2, facts.rows) - window.first_row;
    return window;
  }

  Geodetic origin_;
  Interval east_deg_;  ///< From the origin.
  Interval north_deg_;
  std::vector<Vec3> lattice_;  ///< The raster's column and row, and the datum's height above the ellipsoid.
  std::optional<HeightTiles> heights_;
};

}  // namespace

std::shared_ptr<const HeightModel> load_terrain(const TerrainSettings& settings, Geodetic origin) {
  std::error_code ignored;
  if (!std::filesystem::is_regular_file(settings.path, ignored)) {
    throw Error(
        fmt::format("There is no local file {}. Correct the path; for a recording, pass --config, or put "
                    "the file beside it.",
                    settings.path.string()));
  }
  auto file = std::make_unique<HeightFile>(settings.path);
  const RasterFacts facts = file->facts();
  auto terrain = std::make_shared<const RasterTerrain>(std::move(file), settings, origin);
  for (const std::string& name : facts.files) note_input(name);
  warn_of_doubts(facts, settings);
  return terrain;
}

}  // namespace sarflow
