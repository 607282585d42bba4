#pragma once

#include <deque>

#include "nodes/image/window_imager.hpp"
#include "nodes/track/classifier.hpp"

namespace sarflow::tracking {

/// Evidence of where a mover is, from the ground that it hides. Its echo is displaced by its speed, but its
/// shadow is not. It holds the last second or so of images of the ground along the track's range.
///
/// A place is taken for its shadow as far as it is darker than the same ground was at another time, and than
/// the ground that the mover covered then is now. Neither a parked car's shadow nor a dark road is both.
class Shadow {
 public:
  /// Keeps the window, if the radar has one channel and resolves the commonest body in the middle of its
  /// swath. A track is born late, and then looks back.
  static void remember(const TrackModel& model, const View& view, const Window& window, WindowImager& imager);

  /// Images the ground about the belief, which is of the middle of the body's footprint, in each window that
  /// it has not yet seen. Returns false, and does nothing, if no shadow could show at that speed.
  bool add(const TrackModel& model, const View& view, const Frame& frame, const Traits& own,
           const Belief& belief, WindowImager& imager);

  /// Conditions the belief on the shadow, and returns true. If a shadow is less likely than none, it does
  /// neither.
  bool weigh(const View& view, const Frame& frame, Belief& belief) const;

 private:
  /// Evenly spaced cells of a strip's row. Those from `first` to `end` lie within it.
  struct Line {
    const float* cells = nullptr;
    std::ptrdiff_t start = 0;
    std::ptrdiff_t stride = 0;
    std::ptrdiff_t first = 0;
    std::ptrdiff_t end = 0;

    [[nodiscard]] float operator[](std::ptrdiff_t k) const { return cells[start + k * stride]; }
  };

  /// Rows lie across the line of sight, and columns run away from the radar.
  struct Strip {
    double time_s = 0;
    float weight = 0;  ///< A shadow's contrast over the variance of a contrast.
    Grid grid;
    std::array<Vec3, 2> cells_per_m;
    /// By cell: the mean logarithm of the power of the ground that a body there would hide. NaN if not all is
    /// seen.
    std::vector<float> hidden;
    float usual = 0;  ///< The median of those.

    /// At points that run away from the radar, from `point_m` on.
    [[nodiscard]] Line line(Vec3 point_m, std::ptrdiff_t stride, std::ptrdiff_t count) const;
    [[nodiscard]] float log_ratio(float contrast) const;
  };

  /// From the track's own motion: its place and its speed across the line of sight, and its place in range.
  using Offsets = std::array<double, 3>;
  struct Query {
    double now_s;
    const Frame& frame;
    Motion motion;
    Offsets sigmas;
  };
  struct Posterior {
    double log_ratio = 0;  ///< Of a shadow against none.
    Offsets mean{};
    Offsets variance{};
  };

  /// score_at(speed)(path, stride, log ratios) adds the evidence for a path of that speed, and for that path
  /// moved out in range by strides of whole cells.
  template <typename Score>
  [[nodiscard]] Posterior search(const Query& query, const Offsets& centre, const Offsets& reach,
                                 const Offsets& step, const Score& score_at) const;
  [[nodiscard]] Posterior detect(const Query& query, double length_m) const;
  [[nodiscard]] Posterior refine(const Query& query, const Posterior& found, double length_m) const;

  /// Fills in what a body hides, from the image. Returns false if it is nowhere whole in the swath.
  [[nodiscard]] bool measure(const Frame& frame, std::span<const float> log_power, Strip& strip) const;

  /// Pairs each strip with the one in which a body of that speed is just clear of where it was, if there is
  /// one.
  [[nodiscard]] std::vector<std::pair<std::size_t, std::size_t>> partners(double speed_mps,
                                                                          double length_m) const;

  Traits traits_;  ///< Of the body that it looks for.
  double seen_s_ = -HUGE_VAL;
  /// The latest strip at the last search that failed. Only a newer one is worth another.
  mutable double searched_in_vain_s_ = -HUGE_VAL;
  std::deque<Strip> strips_;
};

}  // namespace sarflow::tracking
