#pragma once

#include "pipeline/maps/maps.hpp"

namespace sarflow::gdal {

/// See sarflow_maps_2() for `offline`.
[[nodiscard]] std::unique_ptr<HeightRaster> open_heights(const std::filesystem::path& path, bool offline);

}  // namespace sarflow::gdal
