#include "tools/export/track_ids.hpp"

#include <algorithm>
#include <utility>

namespace sarflow::output {

bool TrackIds::shows_restart(const v1::Track& track) const {
  if (const auto open = open_.find(track.id()); open != open_.end())
    return open->second.start_ns() != track.start_ns();
  // Ids are given in order, so a lower one had started by the time that a higher one came.
  return track.start_ns() != 0 && track.id() <= highest_ && track.start_ns() > highest_since_ns_;
}

std::vector<v1::Track> TrackIds::restart() {
  std::vector<v1::Track> closing;
  for (auto& [id, track] : std::exchange(open_, {})) closing.emplace_back(std::move(track)).set_closed(true);
  offset_ += std::exchange(highest_, 0);
  return closing;
}

void TrackIds::renumber(v1::Track& track) {
  const std::uint64_t id = track.id();
  if (id > highest_) highest_since_ns_ = track.time_ns();
  track.set_id(renumber(id));
  if (track.closed()) {
    open_.erase(id);
  } else {
    open_[id] = track;
  }
}

std::uint64_t TrackIds::renumber(std::uint64_t id) {
  highest_ = std::max(highest_, id);
  return id == 0 ? 0 : offset_ + id;
}

}  // namespace sarflow::output
