#pragma once

#include <memory>
#include <string>
#include <vector>

#include "nodes/roads/road_map.hpp"
#include "tools/simulate/scene.hpp"

namespace sarflow::demo {

/// A scene of config/scenes/, as built into the program.
struct Example {
  std::string name;
  std::string summary;  ///< Its first line.
};

[[nodiscard]] std::vector<Example> examples();

/// The example of that name, or else the scene in that file. Throws Error if it is neither.
[[nodiscard]] simulate::Scene find_scene(const std::string& name, const Assignments& assignments = {});

/// The centre lines of the scene's traffic, as a road map of that ground would have them.
[[nodiscard]] std::shared_ptr<const RoadMap> road_map_of(const simulate::Scene& scene);

}  // namespace sarflow::demo
