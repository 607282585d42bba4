#pragma once

// Changes to the config of a running processor.

#include "nodes/stream/tuning.hpp"
#include "pipeline/config/config.hpp"

namespace sarflow {

/// Reads a config file again, and tells what has changed since the start.
class Reloader {
 public:
  /// Reads the file now, to compare with later.
  Reloader(std::filesystem::path path, Assignments assignments);

  /// The keys that can change, as they are now, in TOML. Throws Error if the file is bad, or names any other
  /// key that has changed.
  [[nodiscard]] std::string read() const;

 private:
  std::filesystem::path path_;
  Assignments assignments_;
  std::string first_text_;
};

/// `config`'s settings with the keys of Reloader::read() in place of its own. Those that `config` was
/// assigned stay. Throws Error.
[[nodiscard]] Tuning read_tuning(std::string_view keys, const Config& config);

}  // namespace sarflow
