#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "nodes/geometry/earth.hpp"
#include "nodes/image/settings.hpp"
#include "nodes/settings.hpp"
#include "nodes/track/settings.hpp"
#include "pipeline/config/assignments.hpp"
#include "pipeline/terrain/terrain.hpp"
#include "pipeline/transport/curve_keys.hpp"

namespace sarflow {

enum class Overload { kBlock, kDrop };

/// Part of a recording, in seconds from its first pulse.
struct PulseSpan {
  std::optional<double> from_s;
  std::optional<double> to_s;

  [[nodiscard]] bool whole() const { return !from_s && !to_s; }
};

struct IngestSettings {
  std::vector<std::string> channel_endpoints;
  std::string nav_endpoint = "tcp://127.0.0.1:27001";
  Overload overload = Overload::kBlock;
  std::size_t reorder_pulses = 64;  ///< A pulse is lost once this many later ones have come on its port.
  double timeout_s = 0;             ///< For a silent port. 0 stands for 2 s with block, and 0.25 s with drop.
  std::size_t buffer_mb = 512;      ///< For packets that wait for their partners or for nav.
  double nav_time_offset_s = 0;     ///< Added to nav times, to bring them to the pulses' clock.
  double nav_max_gap_s = 1.5;       ///< The longest gap between nav samples that is bridged.
  VerticalDatum nav_height_datum = VerticalDatum::kUnstated;
  PulseSpan span;  ///< No key: --from and --to set it.
};

/// A whole config, checked.
struct Config {
  ChainSettings chain;
  TrackSettings track;
  bool defer_tracking = false;  ///< No key: a shard leaves its dwells for `merge` to track.
  std::optional<ImageSettings> image;
  Earth earth{Geodetic{}};
  TerrainSettings terrain;           ///< Already loaded into `earth`.
  std::filesystem::path roads_path;  ///< Already loaded into `track`.
  std::size_t map_bytes = 0;         ///< No key: the most memory that those two take.
  IngestSettings ingest;
  std::string publish_endpoint = "tcp://127.0.0.1:27000";
  std::size_t publish_queue_mb = 512;  ///< For reports that wait for slow subscribers.
  AccessSettings access;
  std::filesystem::path record_path;  ///< Empty for no recording.
  std::size_t record_split_mb = 0;    ///< 0 for no limit, as is the next.
  double record_split_s = 0;
  std::string metrics_listen;  ///< HOST:PORT, or empty for no metrics.
  std::size_t threads = 0;     ///< 0 uses every CPU.
  std::size_t memory_limit_bytes = std::size_t{8} << 30;
  Assignments assignments;  ///< Those that it was read with.
  bool follows_reloads =
      true;          ///< No key: a recording's changes of config apply unless another config is given.
  std::string text;  ///< The source for recordings: UTF-8, with an absolute path to any terrain.
};

/// Both throw Error with the file, line, key and remedy. `source_name` stands for the file: it starts
/// messages, and relative paths are taken from its folder.
[[nodiscard]] Config load_config(const std::filesystem::path& path, const Assignments& assignments = {});
[[nodiscard]] Config parse_config(std::string_view text, const std::string& source_name,
                                  const Assignments& assignments = {});

/// TOML that reads back as `config`, leaving out what has its default. It ignores `config.text`.
[[nodiscard]] std::string to_toml(Config config);

}  // namespace sarflow
