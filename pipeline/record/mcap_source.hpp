#pragma once

#include <optional>
#include <set>
#include <variant>
#include <vector>

#include "pipeline/record/mcap.hpp"
#include "pipeline/support/file.hpp"

namespace sarflow::mcap {

/// A stretch of the file that holds messages: a chunk, or a run of records outside any chunk.
struct Extent {
  std::uint64_t offset = 0;
  std::uint64_t length = 0;
  std::int64_t start_ns = 0;
  std::int64_t end_ns = 0;
  bool chunk = true;
  std::vector<std::uint16_t> channels;  ///< Empty if the file does not say.
};

/// Plain records in memory.
struct Loaded {
  Bytes records;
  std::shared_ptr<const void> owner;
};

/// An extent's records, or else what is wrong with it.
using Fetched = std::variant<Loaded, const char*>;

/// Turns extents of a file into checked records, in recycled buffers, and keeps the account of damage.
class Source {
 public:
  explicit Source(const std::filesystem::path& path);

  /// Nothing if the extent is damaged, which is reported.
  [[nodiscard]] std::optional<Loaded> load(const Extent& extent);

  /// The two halves of load(). Any thread may fetch, and gets nothing if the records outgrow `most_bytes`.
  [[nodiscard]] std::optional<Fetched> fetch(const Extent& extent, std::uint64_t most_bytes) const;
  [[nodiscard]] std::optional<Loaded> accept(const Extent& extent, Fetched fetched);

  /// Logs and counts each place once.
  void report_damage(std::uint64_t offset, std::uint64_t length, std::string_view what);

  [[nodiscard]] const InputFile& file() const { return file_; }
  [[nodiscard]] Damage damage() const { return damage_; }

 private:
  class Pool;

  InputFile file_;
  std::shared_ptr<Pool> pool_;
  std::set<std::uint64_t> reported_;
  Damage damage_;
};

}  // namespace sarflow::mcap
