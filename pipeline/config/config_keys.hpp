#pragma once

// The config's keys, one file a topic. declare_config() calls each in the order of the reference.

#include "pipeline/config/config.hpp"
#include "pipeline/config/import_settings.hpp"
#include "pipeline/config/keys.hpp"

namespace sarflow {

/// Every table of a config. Another kind of file may add its own tables to the same root.
void declare_config(KeyTable& root, Config& config);
/// The same, keeping the [import] table as well.
void declare_config(KeyTable& root, Config& config, ImportSettings& import_settings);

void declare_radar_keys(KeyTable& root, Config& config);
void declare_scene_keys(KeyTable& root, Config& config);
void declare_import_keys(KeyTable& root, ImportSettings& settings);
void declare_stream_keys(KeyTable& root, Config& config);
void declare_detect_keys(KeyTable& root, Config& config);
void declare_calibration_keys(KeyTable& root, Config& config);
void declare_track_keys(KeyTable& root, Config& config);
void declare_image_keys(KeyTable& root, Config& config);

Key& taper_key(KeyTable& table, Taper& taper, std::string_view help);

/// Refuses what ZeroMQ could not bind.
void check_endpoint(const KeyTable& table, std::string_view name, const std::string& endpoint);

}  // namespace sarflow
