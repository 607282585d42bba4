#include "pipeline/record/mcap_reader.hpp"

#include <algorithm>

#include "pipeline/record/mcap_codec.hpp"

namespace sarflow::mcap {
namespace {

// A chunk is larger than a core's cache, and each record says where the next begins. But most are pulses of
// one size, so the head of a later one can be on its way while the caller deals with those before it. The
// next is asked for too, in case the guess was put out by a fix or a report.
// It must be inlined: GCC drops a call to a function that only prefetches, as having no effect.
[[gnu::always_inline]] inline void prefetch_heads(Bytes records, std::size_t record_bytes) {
  constexpr std::size_t kLineBytes = 64;
  constexpr std::size_t kRecordsAhead = 6;
  for (const std::size_t head : {std::size_t{0}, record_bytes, kRecordsAhead * record_bytes}) {
    if (head + kLineBytes >= records.size()) return;
    __builtin_prefetch(&records[head]);
    __builtin_prefetch(&records[head + kLineBytes]);
  }
}

}  // namespace

Reader::Reader(const std::filesystem::path& path) : source_(path), index_(read_index(source_)) { select({}); }

void Reader::select(Selection selection) {
  selection_ = std::move(selection);
  wanted_.assign(index_.channels.empty() ? 0 : index_.channels.rbegin()->first + 1, nullptr);
  for (const auto& [id, channel] : index_.channels) {
    if (!selection_.topics || selection_.topics(channel.topic)) wanted_[id] = &channel;
  }
  const auto is_wanted = [&](std::uint16_t id) { return id >= wanted_.size() || wanted_[id] != nullptr; };
  extents_.clear();
  for (const Extent& extent : index_.extents) {
    if (extent.end_ns < selection_.from_ns || extent.start_ns > selection_.to_ns) continue;
    if (extent.channels.empty() || std::ranges::any_of(extent.channels, is_wanted))
      extents_.push_back(&extent);
  }
  next_extent_ = 0;
  read_ahead_.restart();
  loaded_ = {};
}

bool Reader::load_next_extent() {
  loaded_ = {};  // first, so that its buffer can serve again
  while (next_extent_ < extents_.size()) {
    if (std::optional<Loaded> loaded = read_ahead_.load(std::span(extents_).subspan(next_extent_++))) {
      loaded_ = std::move(*loaded);
      loaded_bytes_ = loaded_.records.size();
      return true;
    }
  }
  return false;
}

std::optional<Message> Reader::next() {
  for (;;) {
    while (loaded_.records.empty()) {
      if (!load_next_extent()) return std::nullopt;
    }
    const std::uint64_t offset = extents_[next_extent_ - 1]->offset;
    const std::optional<Record> record = take_record(loaded_.records);
    if (!record) {
      source_.report_damage(offset, loaded_.records.size(), "a chunk ends within a record");
      loaded_ = {};
      continue;
    }
    prefetch_heads(loaded_.records, kPrefixBytes + record->body.size());
    if (record->op != Op::kMessage) continue;

    Decoder in(record->body);
    const auto id = in.get<std::uint16_t>();
    in.get<std::uint32_t>();
    const std::int64_t log_time_ns = in.time();
    const std::int64_t publish_time_ns = in.time();
    const Channel* channel = id < wanted_.size() ? wanted_[id] : nullptr;
    if (!in.ok() || (!channel && !index_.channels.contains(id))) {
      source_.report_damage(offset, record->body.size(), "messages belong to no known topic");
    } else if (channel && log_time_ns >= selection_.from_ns && log_time_ns <= selection_.to_ns) {
      return Message{channel, log_time_ns, publish_time_ns, in.rest(), loaded_.owner};
    }
  }
}

Position Reader::position() const {
  if (!loaded_.records.empty())
    return {extents_[next_extent_ - 1]->offset, loaded_bytes_ - loaded_.records.size()};
  return {next_extent_ < extents_.size() ? extents_[next_extent_]->offset : file().size()};
}

void Reader::seek(Position position) {
  read_ahead_.restart();
  next_extent_ =
      std::ranges::lower_bound(extents_, position.extent_offset, {}, &Extent::offset) - extents_.begin();
  if (load_next_extent() && extents_[next_extent_ - 1]->offset == position.extent_offset) {
    loaded_.records = loaded_.records.subspan(std::min(position.bytes_read, loaded_bytes_));
  }
}

double Reader::progress() const {
  if (extents_.empty()) return 1;
  const double unread = loaded_.records.empty() ? 0 : 1.0 * loaded_.records.size() / loaded_bytes_;
  return (next_extent_ - unread) / extents_.size();
}

}  // namespace sarflow::mcap
