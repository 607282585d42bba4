// [scene].

#include "pipeline/config/config_keys.hpp"
#include "pipeline/maps/map_thread.hpp"
#include "pipeline/maps/roads.hpp"
#include "pipeline/support/log.hpp"
#include "sarflow/error.hpp"

namespace sarflow {
namespace {

/// A recording names a file where it was. On another machine it may lie beside the recording.
void look_beside(const KeyTable& keys, std::filesystem::path& path) {
  std::error_code ignored;
  const std::filesystem::path beside = keys.folder() / path.filename();
  if (!exists(path, ignored) && exists(beside, ignored)) {
    log::warning("{} is not there, so {} is used.", path.string(), beside.string());
    path = beside;
  }
}

LoadedRoads roads_of(const KeyTable& keys, Config& config) {
  if (!keys.given("roads")) return {};
  look_beside(keys, config.roads_path);
  try {
    return load_roads(config.roads_path, config.earth);
  } catch (const Error& error) {
    keys.refuse("roads", std::string("cannot be used. ") + error.what());
  }
}

std::shared_ptr<const HeightModel> terrain_of(const KeyTable& keys, TerrainSettings& terrain,
                                              Geodetic origin) {
  if (!keys.given("terrain")) return nullptr;
  keys.require("terrain_datum", "terrain");
  look_beside(keys, terrain.path);
  try {
    return load_terrain(terrain, origin);
  } catch (const Error& error) {
    keys.refuse("terrain", std::string("cannot be used. ") + error.what());
  }
}

}  // namespace

void declare_scene_keys(KeyTable& root, Config& config) {
  KeyTable& keys = root.table("scene", "The origin of the east-north-up (ENU) frame, and the ground.");
  Geodetic& origin = keys.hold(config.earth.origin());
  keys.key("latitude_deg", origin.latitude_deg, "WGS 84; north is positive.").range(-90, 90).required();
  keys.key("longitude_deg", origin.longitude_deg, "WGS 84; east is positive.").range(-180, 360).required();
  keys.key("height_m", origin.height_m,
           "Above the ellipsoid. Without terrain, the ground lies at this height.")
      .range(-1000, 10000)
      .required();
  TerrainSettings& terrain = config.terrain;
  keys.key("terrain", terrain.path,
           "A height model that covers the origin: GeoTIFF, DTED, an SRTM tile, a VRT mosaic or another of "
           "GDAL's rasters.")
      .pinned();
  keys.choice(
          "terrain_datum", terrain.datum,
          {{"ellipsoid", VerticalDatum::kEllipsoid}, {"egm96", VerticalDatum::kEgm96}},
          "What the model's heights are above: \"ellipsoid\" (WGS 84) or \"egm96\" (sea level, as in SRTM).")
      .fallback("required with terrain");
  keys.key("terrain_offset_m", terrain.offset_m, "Added to the model's heights, for another datum.")
      .range(-1000, 1000);
  keys.key("terrain_reach_m", terrain.reach_m, "The model is read this far from the origin.").range(100, 2e6);
  keys.key("roads", config.roads_path,
           "The roads' centre lines: GeoJSON or, through GDAL, a shapefile, a GeoPackage or an OpenStreetMap "
           "extract.")
      .pinned();
  keys.check([&](const KeyTable& self) {
    const std::shared_ptr<const HeightModel> heights = terrain_of(self, terrain, origin);
    config.earth = Earth(origin, heights);
    const LoadedRoads roads = roads_of(self, config);
    config.track.roads = roads.map;
    config.map_bytes = (heights ? heights->memory_bytes() : 0) + (roads.map ? roads.map->memory_bytes() : 0) +
                       (heights || roads.used_module ? kMapsModuleBytes : 0);
  });
}

}  // namespace sarflow
