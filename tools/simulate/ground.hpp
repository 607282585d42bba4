#pragma once

#include "tools/simulate/scene.hpp"

namespace sarflow::simulate {

/// The config's earth with the scene's hills on it.
[[nodiscard]] Earth earth_of(const Scene& scene);

[[nodiscard]] bool is_water(const Sea& sea, Vec3 point_m);

/// The ENU point with the east and north of `place_m`, that lies `place_m.z` above the ground.
[[nodiscard]] Vec3 above_ground(const Earth& earth, Vec3 place_m);

}  // namespace sarflow::simulate
