#pragma once

#include <cstddef>
#include <memory>
#include <span>
#include <zmq.hpp>

namespace sarflow {

/// Keeps received frames alive for as long as their samples are needed. One thread gives it frames, and any
/// may let go of them.
///
/// A small frame lies in one of ZeroMQ's receive buffers, and keeps all of that alive. Copying it out is half
/// of what a packet costs the feeding thread, so that is done only once too many buffers are held.
class FrameKeeper {
 public:
  /// ZeroMQ reads this much at a time.
  static constexpr std::size_t kSharedBufferBytes = 8192;
  /// What a frame that fits in there can pin: the buffer, and its table of contents.
  static constexpr std::size_t kPinnedFrameBytes = 2 * kSharedBufferBytes + 2048;

  struct Kept {
    std::span<const std::byte> bytes;
    std::shared_ptr<const void> owner;
  };

  explicit FrameKeeper(std::size_t most_pinned_bytes);

  [[nodiscard]] Kept keep(zmq::message_t frame);

 private:
  struct Shelf;

  std::size_t most_shelves_;
  std::shared_ptr<const int> census_;  ///< Each living shelf has a copy.
  std::shared_ptr<Shelf> shelf_;       ///< The one that is being filled.
  std::size_t filled_ = 0;
};

}  // namespace sarflow
