#pragma once

#include <filesystem>
#include <memory>

#include "nodes/geometry/earth.hpp"
#include "nodes/roads/road_map.hpp"

namespace sarflow {

struct LoadedRoads {
  std::shared_ptr<const RoadMap> map;
  bool used_module = false;
};

/// Reads GeoJSON itself, and anything else through GDAL. It warns of features that cannot be read. Throws
/// Error if the file is damaged, has no roads, or has none near the origin.
[[nodiscard]] LoadedRoads load_roads(const std::filesystem::path& path, const Earth& earth);

}  // namespace sarflow
