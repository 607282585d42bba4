#pragma once

#include <span>

#include "nodes/track/problem.hpp"

namespace sarflow::tracking {

/// The joint fit of one constant velocity to a stretch of a track, however long. Most observations only add
/// their rows to the normal equations. Now and then it relinearises the terms it has kept, learns from their
/// residuals, tries other angles, and folds the surplus into a summary.
class SteadyFit {
 public:
  /// From a new track's first observations, which lie in one Doppler fold.
  SteadyFit(const TrackModel& model, std::span<const Observation> observations, bool airborne);

  void add(const Observation& observation);

  /// At the last observation. The covariance admits an acceleration as far as the data suggest one.
  [[nodiscard]] const Belief& belief() const { return belief_; }
  /// The spread of the rival solutions about belief(), each weighted by its probability.
  [[nodiscard]] Matrix rival_spread() const;
  /// The probability that belief(), and not a rival, has the right lobe.
  [[nodiscard]] double lobe_probability() const;
  /// Whether the observations refute a constant velocity.
  [[nodiscard]] bool refuted() const;
  /// What its range rates alone say of how late the nav is.
  [[nodiscard]] Estimate nav_delay_s() const { return nav_delay_s_; }
  /// The trend of the array's acceleration towards the target.
  [[nodiscard]] double own_jerk_mps3() const { return own_jerk_mps3_; }
  [[nodiscard]] const std::vector<Term>& terms() const { return problem_.terms(); }

 private:
  struct Rival {
    Vector offset;  ///< In the terms of a Belief, at the chart's time.
    double probability;
  };

  void refit();
  void learn(const Path& path);
  void learn_nav_delay(std::span<const TermResiduals> residuals);
  void search();
  void conclude();

  Problem problem_;
  Solution solution_;  ///< Where the terms were last linearised.
  Vector estimate_{};
  Noise noise_;
  std::size_t count_ = 0;
  std::size_t next_refit_ = 0;
  std::size_t next_search_ = 0;
  std::size_t searched_count_ = 0;
  std::vector<Rival> rivals_;
  double azimuth_bias_variance_ = 0;
  Estimate nav_delay_s_{0, HUGE_VAL};
  double own_jerk_mps3_ = 0;
  double acceleration_log_odds_ = 0;
  double refuting_log_odds_ = 0;
  double acceleration_mps2_ = 0;
  Belief belief_;
};

}  // namespace sarflow::tracking
