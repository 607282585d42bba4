#pragma once

#include <deque>

#include "nodes/geometry/beam.hpp"
#include "nodes/settings.hpp"
#include "nodes/stream/window.hpp"

namespace sarflow {

/// The largest Doppler rate, relative to the ground's, of a target at that range. `platform_mps` is the
/// radar's speed across the line of sight, and `settings.detect` is set.
[[nodiscard]] double rate_span_hz_per_s(const ChainSettings& settings, double platform_mps, double range_m);

/// Fills in what the config leaves open. The default window spans an angle of B / fc about the vertical,
/// which makes the cells of its range-Doppler map square on the ground. It is shorter if the fastest target
/// that is sought would not stay in focus for so long. Both hold in the middle of the ground that the swath
/// takes in.
[[nodiscard]] WindowSettings choose_window(const ChainSettings& settings, const Earth& earth,
                                           const Pose& pose, double near_m, double far_m);

/// Whether a window ends with the pulse at `position`, or would if the stream had begun earlier. Blocks are
/// cut there, so that no window waits for later pulses.
[[nodiscard]] bool on_window_end(const WindowSettings& window, std::uint64_t position);

/// A window is searched only where all its pulses overlap in range. So if one or two of them have a gate far
/// from the rest's, this marks their rows as lost.
void discard_stray_gates(const RangeAxis& axis, Window& window);

/// Slides the window along the stream of blocks. It keeps a block only while a future window needs it.
class WindowMaker {
 public:
  explicit WindowMaker(WindowSettings window) : window_(window) {}

  /// Takes the next block, and returns the windows that it completes.
  [[nodiscard]] std::vector<Window> add(std::shared_ptr<const RangeBlock> block);

  /// Windows that could not be made because some of their pulses were shed.
  [[nodiscard]] std::uint64_t dropped() const { return dropped_; }

  void release() { blocks_.clear(); }

 private:
  [[nodiscard]] Window gather() const;

  WindowSettings window_;
  std::deque<std::shared_ptr<const RangeBlock>> blocks_;  ///< An unbroken run of positions.
  std::uint64_t segment_ = 0;
  std::uint64_t burst_start_ = 0;
  std::uint64_t next_start_ = 0;
  std::uint64_t dropped_ = 0;
};

}  // namespace sarflow
