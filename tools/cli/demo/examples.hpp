#pragma once

#include <string>
#include <vector>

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

}  // namespace sarflow::demo
