#pragma once

// What OpenStreetMap's tags say of a line, under the field names that its tools export them with.

#include "pipeline/maps/maps.hpp"

namespace sarflow {

struct RoadTags {
  std::string name;
  bool has_class = false;  ///< It says what kind of road or path it is.
  bool excluded = false;   ///< No vehicle drives there, or none could be seen from above.
};

[[nodiscard]] RoadTags road_tags(const MapFeature& feature);

}  // namespace sarflow
