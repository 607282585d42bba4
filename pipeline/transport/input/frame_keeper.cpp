#include "pipeline/transport/input/frame_keeper.hpp"

#include <algorithm>
#include <array>
#include <utility>

namespace sarflow {
namespace {

// So many frames share one allocation, whose cost is then lost among theirs.
constexpr std::size_t kShelfFrames = 16;

std::span<const std::byte> bytes_in(const zmq::message_t& frame) {
  return {frame.data<const std::byte>(), frame.size()};
}

}  // namespace

struct FrameKeeper::Shelf {
  std::shared_ptr<const int> census;
  std::array<zmq::message_t, kShelfFrames> frames;
};

FrameKeeper::FrameKeeper(std::size_t most_pinned_bytes)
    : most_shelves_(most_pinned_bytes / (kShelfFrames * kPinnedFrameBytes)),
      census_(std::make_shared<int>()) {}

FrameKeeper::Kept FrameKeeper::keep(zmq::message_t frame) {
  if (frame.size() > kSharedBufferBytes) {
    auto owner = std::make_shared<zmq::message_t>(std::move(frame));
    return {bytes_in(*owner), std::move(owner)};
  }
  if (!shelf_ && std::cmp_less_equal(census_.use_count(), most_shelves_)) {
    shelf_ = std::make_shared<Shelf>();
    shelf_->census = census_;
    filled_ = 0;
  }
  if (shelf_) {
    zmq::message_t& kept = shelf_->frames[filled_++];
    kept.swap(frame);
    return {bytes_in(kept), filled_ == kShelfFrames ? std::exchange(shelf_, nullptr) : shelf_};
  }
  auto copy = std::make_shared_for_overwrite<std::byte[]>(frame.size());
  std::ranges::copy(bytes_in(frame), copy.get());
  return {{copy.get(), frame.size()}, std::move(copy)};
}

}  // namespace sarflow
