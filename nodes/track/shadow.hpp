#pragma once

#include <deque>

#include "nodes/image/window_imager.hpp"
#include "nodes/track/classifier.hpp"

namespace sarflow::tracking {

/// Evidence of where a mover is, from the ground that it hides. Its echo is displaced by its speed, but its
/// shadow is not. It holds the last second or so of images of the ground along the track's range.
///
/// A place is taken for its shadow as far as it is darker than the same ground was at another time, and than the
/// ground that the mover covered then is now. Neither a parked car's shadow nor a dark road is both.
class Shadow {
 public:
  /// Whether a window of this radar resolves the shadow of such a body, with that motion, and needs it.
  [[nodiscard]] static bool may_show(const View& view, const Frame& frame, const Traits& traits);

  /// Images the ground about the belief, which is of the middle of the body's footprint.
  void add(const View& view, const Frame& frame, const Traits& traits, const Belief& belief, const Window& window,
           WindowImager& imager, const Earth& earth);

  /// Conditions the belief on the shadow, and returns true. If a shadow is less likely than none, it does neither.
  bool weigh(const View& view, const Frame& frame, const Traits& traits, Belief& belief) const;

 private:
  /// Rows lie across the line of sight, and columns run away from the radar.
  struct Strip {
    double time_s = 0;
    double weight = 0;    ///< The share of its pulses that are new.
    double variance = 0;  ///< Of a contrast, where there is no shadow.
    Grid grid;
    /// By cell: the mean logarithm of the power of the ground that a body there would hide. NaN if not all is seen.
    std::vector<float> hidden;

    /// At points that start `from_m` beyond `point_m` in range, and are `step_m` apart.
    void read(Vec3 point_m, double from_m, double step_m, std::span<float> out) const;
  };

  /// For each strip, the nearest in time at which the body is clear of where it was. Its own place if none is.
  [[nodiscard]] std::vector<std::size_t> partners(const Motion& motion, double now_s, double length_m) const;

  std::deque<Strip> strips_;
};

}  // namespace sarflow::tracking
