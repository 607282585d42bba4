#include "pipeline/record/mcap_codec.hpp"

#include <fmt/core.h>
#include <libdeflate.h>
#include <lz4frame.h>
#include <zstd.h>

#include <algorithm>

#include "sarflow/error.hpp"

namespace sarflow::mcap {
namespace {

// Later versions of the format may add fields to the end of a record, but not many.
constexpr std::uint64_t kMaxExtensionBytes = 64;

bool decompress_lz4(Bytes in, std::span<std::byte> out) {
  LZ4F_dctx* context = nullptr;
  if (LZ4F_isError(LZ4F_createDecompressionContext(&context, LZ4F_VERSION))) return false;
  const std::unique_ptr<LZ4F_dctx, decltype(&LZ4F_freeDecompressionContext)> guard(
      context, LZ4F_freeDecompressionContext);
  while (!in.empty()) {
    std::size_t taken = in.size();
    std::size_t given = out.size();
    if (LZ4F_isError(LZ4F_decompress(context, out.data(), &given, in.data(), &taken, nullptr))) return false;
    if (taken == 0 && given == 0) return false;
    in = in.subspan(taken);
    out = out.subspan(given);
  }
  return out.empty();
}

}  // namespace

std::uint32_t crc32(Bytes bytes, std::uint32_t so_far) {
  return bytes.empty() ? so_far : libdeflate_crc32(so_far, bytes.data(), bytes.size());
}

bool decompress(std::string_view method, Bytes in, std::span<std::byte> out) {
  if (method == "zstd") return ZSTD_decompress(out.data(), out.size(), in.data(), in.size()) == out.size();
  if (method == "lz4") return decompress_lz4(in, out);
  throw Error(
      fmt::format("its chunks are compressed with \"{}\". Write it again with zstd, lz4 or none", method));
}

std::optional<ChunkHead> parse_chunk_head(Bytes bytes) {
  Decoder in(bytes);
  if (in.get<Op>() != Op::kChunk) return std::nullopt;
  const auto length = in.get<std::uint64_t>();
  if (length > kMaxChunkBytes) return std::nullopt;
  ChunkHead head{.record_bytes = kPrefixBytes + length};
  head.start_ns = in.time();
  head.end_ns = in.time();
  head.plain_bytes = in.get<std::uint64_t>();
  head.crc = in.get<std::uint32_t>();
  const std::string_view method = in.text();
  head.stored_bytes = in.get<std::uint64_t>();
  head.stored_offset = bytes.size() - in.rest().size();
  const auto is_name = [](char c) { return (c >= 'a' && c <= 'z') || (c >= '0' && c <= '9'); };
  if (!in.ok() || head.plain_bytes > kMaxChunkBytes || head.stored_bytes > length ||
      head.stored_offset + head.stored_bytes > head.record_bytes ||
      head.stored_offset + head.stored_bytes + kMaxExtensionBytes < head.record_bytes ||
      (method.empty() && head.stored_bytes != head.plain_bytes) || !std::ranges::all_of(method, is_name)) {
    return std::nullopt;
  }
  head.compression = method;
  return head;
}

}  // namespace sarflow::mcap
