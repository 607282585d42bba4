#pragma once

#include "nodes/stream/track.hpp"
#include "nodes/track/frame.hpp"

namespace sarflow::tracking {

/// What a track's classes say of it, each by its probability.
struct Traits {
  double length_m = 0;
  double width_m = 0;
  double height_m = 0;
  double gap_m = 0;
  double max_speed_mps = 0;
  double cruise_mps2 = 0;
  double manoeuvre_mps2 = 0;
  double sway_mps = 0;
  double afloat = 0;  ///< A probability, as is the next.
  double airborne = 0;
};

/// The probabilities of the classes for one track, from its length, its speed and what it moves on.
class Classifier {
 public:
  /// What one dwell adds.
  struct Evidence {
    double interval_s = 0;
    double span_m = 0;     ///< Between its outermost scatterers.
    double margin_db = 0;  ///< Of its strongest plot over the threshold.
  };

  explicit Classifier(const TrackModel& model);

  void add(const View& view, const Frame& frame, const Belief& belief, const Evidence& evidence);

  [[nodiscard]] const Traits& traits() const { return traits_; }
  /// The likeliest first, without those under 1%.
  [[nodiscard]] std::vector<ClassProbability> ranking() const;
  /// The probability of that row of the model, whatever the length.
  [[nodiscard]] double probability_before_length(std::size_t row) const { return before_length_[row]; }
  /// The longest span that has lasted.
  /// The ends seldom shine, so a body is longer than that span, as far as is usual for its class.
  [[nodiscard]] double length_m(double span_m, double resolution_m) const;
  [[nodiscard]] double span_m() const { return span_m_; }

 private:
  [[nodiscard]] double length_likelihood(const TargetClass& row) const;
  [[nodiscard]] double medium_likelihood(const TargetClass& row, double air_ratio) const;
  void conclude(double air_ratio);

  const TrackModel* model_;
  std::vector<double> probabilities_;
  std::vector<double> before_length_;
  Traits traits_;
  double span_m_ = 0;
  double resolved_m_ = HUGE_VAL;
  double unseen_share_ = 1;  ///< Of its scatterers, that may lie under the threshold.
  double speed_mps_ = 0;     ///< The least that it has surely reached.
  double water_share_ = 0;
  double age_s_ = 0;
  double next_s_ = 0;  ///< The age at which it next concludes.
};

}  // namespace sarflow::tracking
