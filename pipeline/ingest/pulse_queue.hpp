#pragma once

#include <cstdint>
#include <deque>
#include <optional>

#include "nodes/settings.hpp"
#include "nodes/stream/pulse.hpp"

namespace sarflow {

/// The pulses that wait for the graph. It can shed them by whole windows, oldest first.
class PulseQueue {
 public:
  /// A pulse with no channels is not queued, but counts towards the length of its segment.
  void push(PulseSet pulse);
  [[nodiscard]] PulseSet pop();
  [[nodiscard]] bool empty() const { return pulses_.empty(); }
  [[nodiscard]] std::size_t size() const { return pulses_.size(); }

  /// Sheds until at most a window and `slack_pulses` wait behind the window that the graph has begun. That
  /// one is spared, or under lasting overload no window would ever be completed. Returns the pulses shed.
  std::size_t shed(const WindowSettings& window, std::size_t slack_pulses);

  /// The windows lost at the ends of the segments before the present one, and of that one too once `ended`.
  /// The graph counts the other lost windows itself, when positions jump.
  [[nodiscard]] std::uint64_t windows_cut_off(const WindowSettings& window, bool ended);

  [[nodiscard]] std::uint64_t pulses_shed() const { return shed_; }

 private:
  struct Segment {
    std::uint64_t id = 0;
    std::uint64_t length = 0;     ///< One past the last position pushed.
    std::uint64_t fed = 0;        ///< One past the last position popped.
    std::uint64_t run_start = 0;  ///< Where the unbroken run that ends at `fed` began.
  };

  [[nodiscard]] static std::uint64_t windows_decided(const Segment& segment, const WindowSettings& window);
  [[nodiscard]] std::size_t spared(const WindowSettings& window) const;

  std::deque<PulseSet> pulses_;
  std::deque<Segment> segments_;
  std::size_t feeding_ = 0;  ///< In segments_.
  std::uint64_t shed_ = 0;
  std::uint64_t cut_off_ = 0;
};

}  // namespace sarflow
