#include "pipeline/config/config.hpp"

#include <algorithm>

#include "pipeline/config/config_keys.hpp"
#include "pipeline/support/keep.hpp"

namespace sarflow {

void declare_config(KeyTable& root, Config& config) {
  declare_config(root, config, root.hold(ImportSettings{}));
}

void declare_config(KeyTable& root, Config& config, ImportSettings& import_settings) {
  declare_radar_keys(root, config);
  declare_scene_keys(root, config);
  declare_detect_keys(root, config);
  declare_calibration_keys(root, config);
  declare_track_keys(root, config);
  declare_image_keys(root, config);
  declare_stream_keys(root, config);
  declare_import_keys(root, import_settings);
  root.check([&config](const KeyTable& self) {
    note_input(config.terrain.path);
    note_input(config.roads_path);
    note_input(config.access.key_file);
    if (!self.given("detect") && !self.given("image")) {
      self.refuse(
          "detect",
          "and image are both missing, so the config asks for no product. Add a [detect] table (it may "
          "be empty) for moving targets, or an [image] table.");
    }
  });
}

Config load_config(const std::filesystem::path& path, const Assignments& assignments) {
  Config config;
  KeyTable root;
  declare_config(root, config);
  config.assignments = assignments;
  config.text = load_toml(path, root, assignments);
  return config;
}

Config parse_config(std::string_view text, const std::string& source_name, const Assignments& assignments) {
  Config config;
  KeyTable root;
  declare_config(root, config);
  config.assignments = assignments;
  config.text = read_toml(text, source_name, root, assignments);
  return config;
}

std::string to_toml(Config config) {
  if (config.chain.reverse_channels)
    std::ranges::reverse(config.chain.channels);  // Reading reverses them again.
  Config blank;
  // These two have no default where they apply, so they must differ from the blank ones.
  const AntennaSettings& antenna = config.chain.antenna;
  if (antenna.pointing == Pointing::kSpotlight) {
    blank.chain.antenna.spot_enu_m.x = antenna.spot_enu_m.x + 1;
  } else {
    blank.chain.antenna.look = antenna.look == Look::kLeft ? Look::kRight : Look::kLeft;
  }
  KeyTable values;
  KeyTable defaults;
  declare_config(values, config);
  declare_config(defaults, blank);
  return write_toml(values, defaults);
}

}  // namespace sarflow
