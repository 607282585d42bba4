#pragma once

#include <deque>
#include <future>

#include "pipeline/record/mcap_source.hpp"

namespace sarflow::mcap {

/// How many chunks a reader that the calling thread makes will load ahead.
[[nodiscard]] std::size_t chunks_ahead();

/// Reads, decompresses and checks the chunks that come next, each on a thread of its own. Damage is still
/// reported in the file's order, and only once the caller comes to it.
class ReadAhead {
 public:
  /// Keeps a reference to `source`.
  explicit ReadAhead(Source& source);

  /// Loads the first of `extents`. The rest are those that will be asked for next, short of a restart().
  [[nodiscard]] std::optional<Loaded> load(std::span<const Extent* const> extents);
  void restart();

 private:
  Source& source_;
  std::size_t most_ahead_;
  std::size_t loads_ = 0;  ///< Since the restart.
  std::deque<std::future<std::optional<Fetched>>> ahead_;
};

}  // namespace sarflow::mcap
