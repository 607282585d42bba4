#pragma once

#include "pipeline/maps/maps.hpp"

namespace sarflow::gdal {

/// See sarflow_maps_2() for `offline`.
void read_features(const std::filesystem::path& path, bool offline, const FeatureHandler& each);

}  // namespace sarflow::gdal
