#pragma once

#include <optional>
#include <span>

#include "nodes/track/driving_filter.hpp"

namespace sarflow::tracking {

/// A plot, against where a body's reference point is expected.
struct Echo {
  double range_m = 0;
  double rate_mps = 0;  ///< In the nearest fold.
  int folds = 0;        ///< That were added to the plot's rate.
  double range_variance = 0;
  double rate_variance = 0;
  double across_m = 0;
  double across_precision = 0;
  double power = 0;  ///< Look::echo_power.
  double snr = 0;
};

/// A body's reference point in one dwell, and the level directions that its echoes' offsets lie along.
struct Frame {
  Frame(const TrackModel& model, const View& view, const Belief& belief, double manoeuvre_probability);

  Vec3 point_m;
  Ranging ranging;
  Vec3 across;     ///< A unit vector that keeps the range.
  Vec3 per_range;  ///< The step on the ground that adds a metre of range.
  Vec3 heading;
  Vec3 beam;          ///< Across the heading.
  double turn_per_s;  ///< Of the line of sight: the range rate that a metre across adds.
  double heading_variance;
  double range_variance;
  double rate_variance;
  double across_variance;
  double spin_mps;  ///< What turning may add to the range rate of a neighbouring scatterer.
  double speed_mps;
  double gap_m;
  double crest_dwells;  ///< About half a second's, over water.
  double resolution_m;
  double resolution_mps;
};

/// The scatterers of one rigid body, by their offsets in range and range rate from its reference point.
///
/// Scatterers flicker, so the centroid of a dwell's plots wanders over the body. Each plot is therefore
/// referred to the scatterer that it came from, and then all of them speak for the same point.
class Cloud {
 public:
  struct Shape {
    Vec3 middle_m;  ///< From the reference point.
    Estimate length_m;
    std::size_t scatterers = 0;
  };

  explicit Cloud(const TrackModel& model) : model_(&model) {}

  void advance(double interval_s);
  /// The square of an echo's distance from the nearest scatterer, in gaps. Under 1, it may be this body's.
  [[nodiscard]] double distance(const Frame& frame, const Echo& echo, bool with_angle) const;
  /// Whether a scatterer of a cloud, whose reference point is that echo, lies within the gap.
  [[nodiscard]] bool touches(const Frame& frame, const Cloud& other, const Echo& reference) const;
  /// No echo further than this from the reference point in range is this body's.
  [[nodiscard]] double reach_m(const Frame& frame) const;

  /// Learns from a dwell's echoes, and returns what they say of the reference point.
  Fix add(const Frame& frame, std::span<const Echo> echoes, double interval_s, double overlap);
  /// Takes over the scatterers of a cloud whose reference point lies that far from this one's.
  void absorb(const Frame& frame, const Cloud& other, double range_m, double rate_mps);

  /// The level unit vector across the line that the scatterers lie along, and the variance of that line's
  /// direction. Empty unless there are enough of them, and they are plainly longer than wide.
  [[nodiscard]] std::optional<std::pair<Vec3, double>> keel_normal(const Frame& frame) const;
  [[nodiscard]] double most_hits() const;
  [[nodiscard]] const Shape& shape() const { return shape_; }
  [[nodiscard]] Vec3 offset_m(const Frame& frame, double range_m, double rate_mps) const;

 private:
  struct Scatterer {
    double range_m = 0;
    double rate_mps = 0;
    double hits = 0;
    double unseen_s = 0;
    bool established = false;  ///< Seen often enough to count in the shape, and to gather others.
  };

  [[nodiscard]] double gap_m(const Frame& frame, double length_m) const;
  [[nodiscard]] static double side_gap_m(const Frame& frame, double length_m);
  /// The scatterer within a resolution cell of that place, where the rate may be off by `loose_mps` more.
  [[nodiscard]] std::optional<std::size_t> nearest(const Frame& frame, double range_m, double rate_mps,
                                                   double loose_mps) const;
  [[nodiscard]] std::optional<double> common_shift_mps(const Frame& frame, std::span<const Echo> echoes,
                                                       double loose_mps) const;
  [[nodiscard]] double beyond_lag_mps(double rate_mps) const;
  [[nodiscard]] double metres_per_mps(const Frame& frame) const;
  void learn_lever(std::span<const Echo> echoes);
  void measure_shape(const Frame& frame);

  const TrackModel* model_;
  std::vector<Scatterer> scatterers_;
  Shape shape_;
  double reach_m_ = 0;
  double lag_mps_ = 0;  ///< Of the last fix, from what the filter expected.
  // The regression of the echoes' places across on their rates.
  double lever_moment_ = 0;
  double lever_precision_ = 0;
};

}  // namespace sarflow::tracking
