#include "pipeline/record/mcap_read_ahead.hpp"

#include <sched.h>

#include <algorithm>

#include "pipeline/record/mcap_codec.hpp"

namespace sarflow::mcap {
namespace {

// Another writer's chunks may be of any size. Those that are much larger than ours are held one at a time.
constexpr std::uint64_t kMostAheadChunkBytes = 4 * kChunkBytes;

}  // namespace

// Loading takes up to a quarter of the work, where it must decompress. One CPU would only take turns.
std::size_t chunks_ahead() {
  constexpr int kMostChunks = 8;
  cpu_set_t cpus;
  const int count = sched_getaffinity(0, sizeof cpus, &cpus) == 0 ? CPU_COUNT(&cpus) : CPU_SETSIZE;
  return count == 1 ? 0 : std::min(2 + count / 4, kMostChunks);
}

ReadAhead::ReadAhead(Source& source) : source_(source), most_ahead_(chunks_ahead()) {}

std::optional<Loaded> ReadAhead::load(std::span<const Extent* const> extents) {
  std::future<std::optional<Fetched>> first;
  if (!ahead_.empty()) {
    first = std::move(ahead_.front());
    ahead_.pop_front();
  }
  // It gets ahead by steps, since a caller that seeks often wants only a few messages.
  const std::size_t wanted = std::min({loads_++, most_ahead_, extents.size() - 1});
  while (ahead_.size() < wanted) {
    // If no thread can be had, get() does the work.
    ahead_.push_back(
        std::async(std::launch::async | std::launch::deferred, [this, extent = extents[ahead_.size() + 1]] {
          return source_.fetch(*extent, kMostAheadChunkBytes);
        }));
  }
  std::optional<Fetched> fetched = first.valid() ? first.get() : std::nullopt;
  return fetched ? source_.accept(*extents[0], std::move(*fetched)) : source_.load(*extents[0]);
}

void ReadAhead::restart() {
  ahead_.clear();
  loads_ = 0;
}

}  // namespace sarflow::mcap
