#pragma once

// One recording over many processes. Each searches its share of the windows and writes a part; merging the
// parts runs the tracker over all their dwells, so that tracks know nothing of the seams.

#include <filesystem>
#include <optional>
#include <span>
#include <string_view>

#include "pipeline/session/offline.hpp"

namespace sarflow {

struct Shard {
  std::size_t index = 0;
  std::size_t count = 1;
};

/// Reads "I/N". Nothing unless I is less than N.
[[nodiscard]] std::optional<Shard> parse_shard(std::string_view text);

/// This process's rank, if mpirun or srun started it.
[[nodiscard]] std::optional<Shard> launcher_shard();

/// Where a rank writes when all ranks were given one output: "out.mcap" becomes "out.part-3.mcap".
[[nodiscard]] std::filesystem::path part_path(const std::filesystem::path& output, Shard shard);

/// Like process_recording(), for one share. The status counts that share alone.
v1::Status process_part(RecordingReader& reader, const Config& config, Shard shard,
                        const ProcessOptions& options);

/// Writes what process_recording() would have. The parts may come in any order. Throws Error, naming them, if
/// some are missing, unfinished or from another job; no output is left then.
v1::Status merge_parts(std::span<const std::filesystem::path> paths, const ProcessOptions& options,
                       const Assignments& assignments = {});

}  // namespace sarflow
