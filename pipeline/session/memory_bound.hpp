#pragma once

#include <cstddef>

#include "pipeline/config/config.hpp"

namespace sarflow {

/// What a live run keeps for the disk.
inline constexpr std::size_t kRecordQueueBytes = std::size_t{256} << 20;

/// The most that a live run holds, with every queue full at once, and one sender of sound packets on each
/// port.
struct MemoryBound {
  std::size_t samples_bytes = 0;
  std::size_t packets_bytes = 0;    ///< From the sockets' queues up to range compression.
  std::size_t reports_bytes = 0;    ///< Waiting for subscribers.
  std::size_t recording_bytes = 0;  ///< Waiting for the disk.
  std::size_t program_bytes = 0;
  std::size_t map_bytes = 0;  ///< Terrain and roads.

  [[nodiscard]] std::size_t total_bytes() const {
    return samples_bytes + packets_bytes + reports_bytes + recording_bytes + program_bytes + map_bytes;
  }
};

[[nodiscard]] MemoryBound live_memory_bound(const Config& config);

}  // namespace sarflow
