#pragma once

#include <map>
#include <string>
#include <vector>

#include "pipeline/record/mcap_source.hpp"

namespace sarflow::mcap {

/// All that a file holds besides its messages, and where those lie.
struct Index {
  std::string library;
  bool finished = false;  ///< Whether its writer closed it.
  std::map<std::uint16_t, Channel> channels;
  std::map<std::string, Properties> metadata;      ///< Records of one name are merged.
  std::map<std::string, std::string> attachments;  ///< Those of up to 16 MB.
  std::vector<Extent> extents;                     ///< In file order.
  std::int64_t start_ns = 0;                       ///< The span of the log times, ends included.
  std::int64_t end_ns = 0;
};

/// Takes the index from the file's summary. Where that is missing, partial or damaged, it walks the records.
/// Throws Error if the file is not MCAP.
[[nodiscard]] Index read_index(Source& source);

}  // namespace sarflow::mcap
