#pragma once

#include <vector>

#include "nodes/track/gate.hpp"

namespace sarflow::tracking {

/// A track before confirmation. It follows range and range rate only, and gathers evidence on three
/// questions: is something there, in which Doppler fold, and does it move?
class TentativeTrack {
 public:
  /// `log_odds` is that of a target against a false alarm.
  TentativeTrack(const TrackModel& model, Observation first, const Plot& plot, double log_odds);

  [[nodiscard]] Expectation expect(double time_s) const;
  /// The log odds that a plot's place and strength add to those of its range and rate.
  [[nodiscard]] double kinship(const Observation& seen, const Plot& plot) const;
  /// The observation's rate continues those before it, `folds` from the plot's own.
  void add(Observation observation, const Plot& plot, int folds, double log_likelihood_ratio);
  /// Moves all its rates by that many folds of the last observation.
  void refold(int folds);
  void miss();

  /// Whether all three questions are answered, and it moves.
  [[nodiscard]] bool confirmed() const { return verdict_ == Verdict::kMoving; }
  /// Whether its plots often have close neighbours, as those of a resolved body do.
  [[nodiscard]] bool crowded() const;
  /// The probability that its rates are in the right Doppler fold.
  [[nodiscard]] double fold_probability() const { return fold_probability_; }
  /// Its plots so far. It keeps fewer as observations once they are many.
  [[nodiscard]] std::size_t count() const { return count_; }
  [[nodiscard]] const std::vector<Observation>& observations() const { return observations_; }

 private:
  /// What a plot said beyond its Observation.
  struct Note {
    Estimate walk_mps;
    double least_misfit = 0;
    int folds = 0;  ///< From the plot's choice to this track's.
    bool ground_like = false;
  };

  enum class Verdict { kOpen, kStill, kMoving };

  void note(const Plot& plot, int folds);
  [[nodiscard]] double road_cost(double slip_mps) const;
  void choose_fold();
  [[nodiscard]] Verdict judge() const;
  [[nodiscard]] double evidence_of_motion() const;

  const TrackModel* model_;
  std::vector<Observation> observations_;
  std::vector<Note> notes_;
  std::size_t count_ = 1;
  double log_odds_;
  double fold_probability_ = 0;
  bool fold_open_ = true;
  bool missed_ = false;
  Verdict verdict_ = Verdict::kOpen;
};

}  // namespace sarflow::tracking
