#pragma once

// The things that an MCAP file holds (https://mcap.dev/spec), as its writer and its reader share them.

#include <cstddef>
#include <cstdint>
#include <map>
#include <memory>
#include <span>
#include <string>
#include <string_view>

namespace sarflow::mcap {

using Bytes = std::span<const std::byte>;
using Properties = std::map<std::string, std::string>;

inline Bytes bytes_of(std::string_view text) { return std::as_bytes(std::span(text)); }

inline std::string_view text_of(Bytes bytes) {
  return {reinterpret_cast<const char*>(bytes.data()), bytes.size()};
}

struct Schema {
  std::string name;
  std::string encoding;
  std::string data;

  bool operator==(const Schema&) const = default;
};

struct Channel {
  std::uint16_t id = 0;
  std::string topic;
  std::string message_encoding;
  std::shared_ptr<const Schema> schema;  ///< Null if the channel has none.
  std::uint64_t messages = 0;            ///< According to the file's index.
};

struct Message {
  const Channel* channel = nullptr;  ///< Lives as long as the reader.
  std::int64_t log_time_ns = 0;
  std::int64_t publish_time_ns = 0;
  Bytes data;                         ///< Not aligned.
  std::shared_ptr<const void> owner;  ///< Keeps `data` alive, and with it a whole chunk of a few megabytes.
};

/// What a reader had to skip.
struct Damage {
  std::uint64_t stretches = 0;
  std::uint64_t bytes = 0;
};

}  // namespace sarflow::mcap
