#pragma once

#include "pipeline/maps/maps.hpp"

namespace sarflow {

/// Reads GeoJSON, or the JSON of the Overpass API, holding one feature at a time. False if the file turns out
/// to be a sequence, or in another coordinate system: what `each` was given is then void. Throws Error.
[[nodiscard]] bool read_geojson(const std::filesystem::path& path, const FeatureHandler& each);

}  // namespace sarflow
