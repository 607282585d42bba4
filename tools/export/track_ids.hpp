#pragma once

#include <cstdint>
#include <map>
#include <vector>

#include "sarflow/v1/track.pb.h"

namespace sarflow::output {

/// Keeps one id to one target when the processor restarts, and counts its ids from 1 again.
class TrackIds {
 public:
  /// Whether that update cannot come from the processor that sent the earlier ones.
  [[nodiscard]] bool shows_restart(const v1::Track& track) const;

  /// Returns the closing updates that the old processor did not send. Later ids follow on from its highest.
  [[nodiscard]] std::vector<v1::Track> restart();

  /// These give the id that goes out. A detection's 0 stays 0.
  void renumber(v1::Track& track);
  [[nodiscard]] std::uint64_t renumber(std::uint64_t id);

 private:
  std::map<std::uint64_t, v1::Track> open_;  ///< The latest updates, by the processor's id.
  std::uint64_t offset_ = 0;
  std::uint64_t highest_ = 0;
  std::int64_t highest_since_ns_ = 0;
};

}  // namespace sarflow::output
