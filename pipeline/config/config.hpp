#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "nodes/geometry/earth.hpp"
#include "nodes/image/settings.hpp"
#include "nodes/settings.hpp"

namespace sarflow {

enum class Overload { kBlock, kDrop };

struct IngestSettings {
  std::vector<std::string> channel_endpoints;
  std::string nav_endpoint = "tcp://127.0.0.1:27001";
  Overload overload = Overload::kBlock;
};

/// A whole config, checked.
struct Config {
  ChainSettings chain;
  bool reverse_channels = false;  ///< Already applied to `chain`.
  std::optional<ImageSettings> image;
  Earth earth{Geodetic{}};
  IngestSettings ingest;
  std::string publish_endpoint = "tcp://127.0.0.1:27000";
  std::filesystem::path record_path;  ///< Empty for no recording.
  std::string metrics_listen;         ///< HOST:PORT, or empty for no metrics.
  std::size_t threads = 0;            ///< 0 uses every CPU.
  std::size_t memory_limit_bytes = std::size_t{8} << 30;
  std::string text;  ///< The source, as UTF-8, for recordings.
};

/// Both throw Error with the file, line, key and remedy. `source_name` stands for the file: it starts
/// messages, and relative paths are taken from its folder.
[[nodiscard]] Config load_config(const std::filesystem::path& path);
[[nodiscard]] Config parse_config(std::string_view text, const std::string& source_name);

/// TOML that reads back as `config`, leaving out what has its default. It ignores `config.text`.
[[nodiscard]] std::string to_toml(Config config);

}  // namespace sarflow
