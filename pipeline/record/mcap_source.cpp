#include "pipeline/record/mcap_source.hpp"

#include <algorithm>
#include <array>
#include <mutex>
#include <utility>

#include "nodes/dsp/buffer.hpp"
#include "pipeline/record/mcap_codec.hpp"
#include "pipeline/support/log.hpp"
#include "sarflow/error.hpp"

namespace sarflow::mcap {
namespace {

// A piece this large is still in the cache when its checksum is taken.
constexpr std::size_t kPieceBytes = std::size_t{256} << 10;
// Those that are read ahead, and a few that the graph lets go of at once.
constexpr std::size_t kSpareBuffers = 12;
// Neither zstd nor lz4 can do better, so a chunk that claims more is refused before memory is taken for it.
constexpr std::uint64_t kMaxCompressionRatio = 1U << 15;

std::optional<std::uint32_t> read_with_crc(const InputFile& file, std::uint64_t offset,
                                           std::span<std::byte> into) {
  std::uint32_t crc = 0;
  for (std::size_t done = 0; done < into.size(); done += kPieceBytes) {
    const std::span<std::byte> piece = into.subspan(done, std::min(kPieceBytes, into.size() - done));
    if (!file.read(offset + done, piece)) return std::nullopt;
    crc = crc32(piece, crc);
  }
  return crc;
}

}  // namespace

/// Fresh memory costs a page fault every 4 kB, which is more than reading into it does. Any thread may drop a
/// buffer, also after the reader is gone.
class Source::Pool : public std::enable_shared_from_this<Pool> {
 public:
  std::shared_ptr<std::byte> take(std::size_t bytes) {
    Spare buffer = take_spare(bytes);
    if (!buffer.memory) {
      buffer.bytes = bytes + bytes / 16 + 1;  // chunks differ a little in size
      buffer.memory = Memory(static_cast<std::byte*>(allocate_aligned(buffer.bytes)));
    }
    return {buffer.memory.release(), [pool = shared_from_this(), size = buffer.bytes](std::byte* memory) {
              pool->give_back({Memory(memory), size});
            }};
  }

 private:
  struct Free {
    void operator()(std::byte* memory) const { std::free(memory); }
  };
  using Memory = std::unique_ptr<std::byte, Free>;

  struct Spare {
    Memory memory;
    std::size_t bytes = 0;
  };

  Spare take_spare(std::size_t bytes) {
    const std::scoped_lock lock(mutex_);
    for (Spare& spare : spares_) {
      // A small chunk must not tie up a large buffer.
      if (spare.bytes >= bytes && spare.bytes / 2 <= bytes) return std::exchange(spare, {});
    }
    return {};
  }

  void give_back(Spare buffer) {
    const std::scoped_lock lock(mutex_);
    const auto empty = std::ranges::find(spares_, std::size_t{0}, &Spare::bytes);
    (empty != spares_.end() ? *empty : spares_[evicted_++ % kSpareBuffers]) = std::move(buffer);
  }

  std::mutex mutex_;
  std::array<Spare, kSpareBuffers> spares_;
  std::size_t evicted_ = 0;
};

Source::Source(const std::filesystem::path& path) : file_(path), pool_(std::make_shared<Pool>()) {}

std::optional<Loaded> Source::load(const Extent& extent) {
  return accept(extent, fetch(extent, std::numeric_limits<std::uint64_t>::max()).value_or("it is too large"));
}

std::optional<Loaded> Source::accept(const Extent& extent, Fetched fetched) {
  if (auto* loaded = std::get_if<Loaded>(&fetched)) return std::move(*loaded);
  report_damage(extent.offset, extent.length, std::get<const char*>(fetched));
  return std::nullopt;
}

std::optional<Fetched> Source::fetch(const Extent& extent, std::uint64_t most_bytes) const {
  if (extent.offset > file_.size() || extent.length > file_.size() - extent.offset) {
    return "its index points past its end";
  }
  ChunkHead head{.plain_bytes = extent.length, .stored_bytes = extent.length};
  if (extent.chunk) {
    std::array<std::byte, kChunkProbeBytes> probe{};
    const auto bytes = std::span(probe).first(std::min<std::uint64_t>(probe.size(), extent.length));
    const auto parsed = file_.read(extent.offset, bytes) ? parse_chunk_head(bytes) : std::nullopt;
    if (!parsed || parsed->record_bytes > extent.length ||
        parsed->plain_bytes > parsed->stored_bytes * kMaxCompressionRatio) {
      return "a chunk's head is garbled";
    }
    head = *parsed;
  }
  if (std::max(head.stored_bytes, head.plain_bytes) > most_bytes) return std::nullopt;

  std::shared_ptr<std::byte> memory = pool_->take(head.stored_bytes);
  std::span<std::byte> records(memory.get(), head.stored_bytes);
  std::optional<std::uint32_t> crc = read_with_crc(file_, extent.offset + head.stored_offset, records);
  if (!crc) return "the disk could not be read";
  if (!head.compression.empty()) {
    std::shared_ptr<std::byte> plain = pool_->take(head.plain_bytes);
    try {
      if (!decompress(head.compression, records, {plain.get(), head.plain_bytes})) {
        return "a chunk does not decompress";
      }
    } catch (const Error& error) {
      throw Error(fmt::format("cannot read {}: {}", file_.path().string(), error.what()));
    }
    memory = std::move(plain);
    records = {memory.get(), head.plain_bytes};
    crc = crc32(records);
  }
  if (head.crc != 0 && head.crc != *crc) return "a chunk fails its checksum";
  return Loaded{records, std::move(memory)};
}

void Source::report_damage(std::uint64_t offset, std::uint64_t length, std::string_view what) {
  if (!reported_.insert(offset).second) return;
  ++damage_.stretches;
  damage_.bytes += length;
  log::warning("{} is damaged at byte {}: {}. Skipping {} bytes", file_.path().string(), offset, what,
               length);
}

}  // namespace sarflow::mcap
