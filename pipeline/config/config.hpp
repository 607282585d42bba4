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
  std::string nav_endpoint;
  Overload overload = Overload::kBlock;
};

/// A whole config, checked.
struct Config {
  ChainSettings chain;
  std::optional<ImageSettings> image;
  Earth earth{Geodetic{}};
  IngestSettings ingest;
  std::string publish_endpoint;
  std::filesystem::path record_path;  ///< Empty for no recording.
  std::size_t threads = 0;            ///< 0 uses every CPU.
  std::size_t memory_limit_bytes = std::size_t{8} << 30;
  std::string text;  ///< The source, as UTF-8, for recordings.
};

/// Both throw Error with the file, line, key and remedy. `source_name` stands for the file in messages.
[[nodiscard]] Config load_config(const std::filesystem::path& path);
[[nodiscard]] Config parse_config(std::string_view text, const std::string& source_name);

}  // namespace sarflow
