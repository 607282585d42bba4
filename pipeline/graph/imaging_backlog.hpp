#pragma once

#include <functional>
#include <memory>
#include <span>

#include "nodes/settings.hpp"
#include "nodes/stream/pulse.hpp"

namespace sarflow {

/// Makes imaging give way to detection, for a live radar. It works on copies of the blocks, so it never holds
/// up the pool, and on threads of low priority, so it has only the time that detection leaves.
class ImagingBacklog {
 public:
  using Work = std::function<void(const RangeBlock&, std::span<const Pose> nav_poses)>;

  /// `work` is called serially, in an arena of its own with that many threads.
  ImagingBacklog(const ChainSettings& settings, RangeAxis axis, std::size_t threads, Work work);
  ~ImagingBacklog();

  /// Never waits. Once the backlog is full it refuses blocks until it is empty, since a few long gaps spoil
  /// fewer frames than many short ones. Throws what `work` threw.
  [[nodiscard]] bool offer(const RangeBlock& block, std::span<const Pose> nav_poses);

  /// Waits until all that was taken is done.
  void drain();

  [[nodiscard]] static std::size_t bytes(const ChainSettings& settings, RangeAxis axis);

 private:
  class Threads;
  std::unique_ptr<Threads> threads_;
};

}  // namespace sarflow
