#pragma once

// The work of the commands of the same names.

#include "pipeline/session/offline.hpp"
#include "tools/python/core/source.hpp"

namespace sarflow::python {

void process(const Input& input, ProcessOptions options, const Tick& tick);

struct OwnDetections {
  std::vector<std::int64_t> time_ns;
  /// Range, range rate, radial speed, east, north, up, SNR, and the sigmas of range, cross range and radial
  /// speed.
  std::vector<std::array<double, 10>> values;
};

/// In the order in which they were made, each track's last one closed.
struct OwnTracks {
  std::vector<std::int64_t> time_ns;
  std::vector<std::uint64_t> id;
  /// ENU position and velocity, the sigmas east and north, length, and the flags coasting and closed.
  std::vector<std::array<double, 11>> values;
};

struct Replacements {
  std::optional<OwnDetections> detections;
  std::optional<OwnTracks> tracks;
  std::vector<std::filesystem::path> truth;  ///< A simulation's recording.
};

/// Copies what the scorer reads to `output`, with the caller's results in place of the recording's.
void replace_results(const std::vector<std::filesystem::path>& reports, const Replacements& own,
                     const std::filesystem::path& output, const Tick& tick);

}  // namespace sarflow::python
