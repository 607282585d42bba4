#pragma once

#include <optional>
#include <span>

#include "nodes/track/fit.hpp"

namespace sarflow::tracking {

/// The motion of one confirmed target. While it holds its velocity, one fit spans its whole history. When it
/// brakes or turns, a filter that allows for jerk takes over, and hands back once a new fit holds.
class Estimator {
 public:
  Estimator(const TrackModel& model, std::span<const Observation> observations);

  void add(const Observation& observation);

  /// At the last observation or later, given that the likeliest lobe is the right one.
  [[nodiscard]] Belief predict(double time_s) const;
  /// What the chance of another lobe adds to that covariance.
  [[nodiscard]] Matrix doubt() const { return steady_ ? steady_->doubt() : doubt_; }
  [[nodiscard]] const Noise& noise() const { return steady_ ? steady_->noise() : noise_; }
  [[nodiscard]] bool airborne() const { return airborne_; }
  /// The observations that it holds in memory.
  [[nodiscard]] std::size_t observations_kept() const;

 private:
  void follow(Belief belief, const Observation& observation);
  void replay(const SteadyFit& refuted);
  void abandon_steady();
  void try_new_leg(const Belief& before, const Observation& observation);

  const TrackModel* model_;
  bool airborne_;
  // With both, a few observations have surprised the fit, and it is open whether they were outliers.
  std::optional<SteadyFit> steady_;
  std::optional<Belief> agile_;
  std::optional<SteadyFit> candidate_;
  std::vector<Observation> surprises_;
  Noise noise_;
  Matrix doubt_{};
};

}  // namespace sarflow::tracking
