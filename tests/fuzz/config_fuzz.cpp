// Instrument: pipeline/config/toml_assign.cpp
// Instrument: pipeline/config/toml_reader.cpp pipeline/support/text.cpp
// Instrument: pipeline/config/keys.cpp pipeline/config/key_text.cpp pipeline/config/config.cpp
// Instrument: pipeline/config/radar_keys.cpp tools/simulate/scene.cpp tools/simulate/faults.cpp
// Instrument: tools/simulate/flight_keys.cpp tools/simulate/ground_keys.cpp tools/simulate/target_keys.cpp

#include "pipeline/support/text.hpp"
#include "tests/fuzz/fuzz.hpp"
#include "tools/simulate/scene.hpp"

void sarflow::fuzz::try_input(std::string_view bytes) {
  // These keys have files opened, and the fuzzer must not wander over the disk.
  const std::string text = decode_text(bytes, "input").text;
  if (text.find("terrain") != std::string::npos || text.find("key_file") != std::string::npos) return;
  if (text.find("duration_s") != std::string::npos) {
    static const Config radar = load_config("config/radars/road.toml");
    (void)simulate::parse_scene(bytes, "scene.toml", radar);
    return;
  }
  // An input of one line is an assignment.
  if (text.find('\n') == std::string::npos && text.find("roads") == std::string::npos) {
    (void)parse_config(load_config("config/radars/road.toml", {text}).text, "radar.toml");
    return;
  }
  const std::string written = to_toml(parse_config(bytes, "radar.toml"));
  try {
    require(to_toml(parse_config(written, "radar.toml")) == written, "a written config reads back the same");
  } catch (const Error& error) {
    require(false, error.what());
  }
}
