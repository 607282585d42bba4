#pragma once

#include "nodes/track/observation.hpp"

namespace sarflow::tracking {

/// A plot's own choice of fold is right several times as often as wrong. Their errors repeat, so only this
/// many count.
inline constexpr double kMostChoices = 3;

/// Compares a track's ranges with the integral of its range rates. In a wrong Doppler fold they drift apart
/// at a whole number of folds. A fixture's ranges follow the still ground, whatever its Doppler.
class RangeWalk {
 public:
  /// Takes the range and rate of a target at that place. The rate continues those before it.
  void add(const View& view, Vec3 position_m, Estimate range_m, double rate_mps);
  /// From now on the ranges are those of a point that lies that much further off.
  void shift(double step_m) { range_m_ += step_m; }
  /// Adds to all the rates so far.
  void refold(double slip_mps);

  /// By how much the ranges run faster than the rates say.
  [[nodiscard]] Estimate slip_mps() const;
  /// The log likelihood ratio of a mover with these rates, against a fixture.
  [[nodiscard]] double log_ratio_of_moving() const;

  /// Counts a plot whose walk within its window chose a rate that many folds higher. `weight` is the share
  /// of the window that is new.
  void add_choice(int folds, double weight);
  struct Rival {
    int folds;
    double log_ratio;  ///< Of the rates' own fold against it.
  };
  /// The likelier neighbouring fold. A track that slides along a body's scatterers finds ranges to suit any
  /// fold, so they count for no more than `most`. `plain` has the plots' own mean range, which cannot slide
  /// but wanders as the scatterers fade. It counts where the plots' choices agree with it.
  [[nodiscard]] Rival rival_fold(double fold_mps, double most, const RangeWalk& plain) const;

 private:
  /// A quantity's latest value, its weighted mean, and its sum of weighted squares about that.
  struct Series {
    double last = 0;
    double mean = 0;
    double squares = 0;

    void add(double value, double weight, double total_weight, double kept);
  };

  /// By how much the ranges scatter more than their sigmas say, as a ratio of variances.
  [[nodiscard]] double excess_scatter() const;

  Series time_s_;
  Series drift_m_;                   ///< The range, less the integral of the rates.
  Series fixture_m_;                 ///< The range, less the integral of the still ground's rate.
  double products_ = 0;              ///< Of time and drift, about their means.
  std::array<double, 2> choices_{};  ///< The plots' log ratios against the fold below, and that above.
  double weight_ = 0;
  double count_ = 0;
  double range_m_ = 0;  ///< This and the next two are of the last plot.
  double rate_mps_ = 0;
  double ground_mps_ = 0;
};

}  // namespace sarflow::tracking
