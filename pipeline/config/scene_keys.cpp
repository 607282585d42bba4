// [scene].

#include "pipeline/config/config_keys.hpp"

namespace sarflow {

void declare_scene_keys(KeyTable& root, Config& config) {
  KeyTable& keys = root.table("scene", "The origin of the east-north-up (ENU) frame, and the ground.");
  Geodetic& origin = keys.hold(config.earth.origin());
  keys.key("latitude_deg", origin.latitude_deg, "WGS 84; north is positive.").range(-90, 90).required();
  keys.key("longitude_deg", origin.longitude_deg, "WGS 84; east is positive.").range(-180, 360).required();
  keys.key("height_m", origin.height_m,
           "Above the ellipsoid. Without terrain, the ground lies at this height.")
      .range(-1000, 10000)
      .required();
  keys.check([&](const KeyTable&) { config.earth = Earth(origin); });
}

}  // namespace sarflow
