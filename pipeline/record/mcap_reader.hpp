#pragma once

#include <functional>
#include <limits>
#include <optional>
#include <vector>

#include "pipeline/record/mcap_index.hpp"
#include "pipeline/record/mcap_read_ahead.hpp"

namespace sarflow::mcap {

/// Which messages to read. Chunks that hold none of them are not touched.
struct Selection {
  std::int64_t from_ns = std::numeric_limits<std::int64_t>::min();  ///< Log times, both ends included.
  std::int64_t to_ns = std::numeric_limits<std::int64_t>::max();
  std::function<bool(std::string_view topic)> topics;  ///< Empty for all.
};

/// A place between two messages.
struct Position {
  std::uint64_t extent_offset = 0;
  std::size_t bytes_read = 0;
  std::size_t file = 0;  ///< For the reader of several.
};

/// Reads any MCAP file in file order: indexed or not, chunked or not, compressed, cut short or damaged. What
/// is damaged is logged, counted and skipped.
class Reader {
 public:
  explicit Reader(const std::filesystem::path& path);

  /// Starts again, at the first message of the selection.
  void select(Selection selection);
  [[nodiscard]] std::optional<Message> next();

  /// Where next() will go on. seek() returns there, and keeps the selection.
  [[nodiscard]] Position position() const;
  void seek(Position position);

  [[nodiscard]] const Index& index() const { return index_; }
  [[nodiscard]] const InputFile& file() const { return source_.file(); }
  /// So far: a chunk's checksum is tested when it is read.
  [[nodiscard]] Damage damage() const { return source_.damage(); }
  /// The share of the selection that has been read, from 0 to 1.
  [[nodiscard]] double progress() const;

 private:
  bool load_next_extent();

  Source source_;
  Index index_;
  Selection selection_;
  std::vector<const Channel*> wanted_;  ///< By id.
  std::vector<const Extent*> extents_;
  std::size_t next_extent_ = 0;
  Loaded loaded_;
  std::size_t loaded_bytes_ = 0;
  ReadAhead read_ahead_{source_};  ///< Last, so that its threads end while the rest still stands.
};

}  // namespace sarflow::mcap
