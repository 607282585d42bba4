#pragma once

#include <map>
#include <vector>

#include "nodes/track/clutter_density.hpp"
#include "nodes/track/existence.hpp"
#include "nodes/track/gate.hpp"
#include "nodes/track/range_walk.hpp"

namespace sarflow::tracking {

/// A plot as a tentative track takes it.
struct Sighting {
  Observation seen;
  Estimate walk_mps;
  ClutterDensity::Cell cell;
  /// The rates that the plots near it chose by their own range walks, where those are precise enough to.
  std::vector<double> walked_mps;
};

/// A track before it has a place on the ground. It follows range and range rate only, until its score says
/// that something is there, that its Doppler fold is known, and that it moves.
class TentativeTrack {
 public:
  TentativeTrack(const TrackModel& model, Sighting first, double log_odds);

  void advance(const View& view) { existence_.advance(view.interval_s); }
  [[nodiscard]] Expectation expect(double time_s) const;
  /// The log density of a plot's SNR, per dB, and the log likelihood ratio of its bearing.
  [[nodiscard]] double log_likelihood(const Observation& seen) const;
  void hit(Sighting sighting, const Match& match, double log_ratio);
  void miss(const View& view);

  [[nodiscard]] const Existence& existence() const { return existence_; }

  /// Whether its plots often have close neighbours, as those of a resolved body do.
  [[nodiscard]] bool crowded() const { return 3 * crowded_ > count_; }
  /// Its plots so far. It keeps fewer as observations once they are many.
  [[nodiscard]] std::size_t count() const { return count_; }
  [[nodiscard]] const std::vector<Observation>& observations() const { return observations_; }
  /// Where its plots fell, if they are few enough to have been false alarms.
  [[nodiscard]] const std::vector<ClutterDensity::Cell>& cells() const { return cells_; }

 private:
  void take(Sighting sighting, int folds);
  void refold(int folds);
  [[nodiscard]] double road_cost(double slip_mps) const;
  /// Returns the log odds of that fold against the others.
  double choose_fold();

  const TrackModel* model_;
  Existence existence_;
  RangeWalk walk_;
  std::vector<Observation> observations_;
  std::vector<ClutterDensity::Cell> cells_;
  // By the number of folds from its own rates: the plots that chose it, and the range walks of all near them.
  std::map<int, double> choices_;
  std::map<int, double> votes_;
  // The plots' own range walks less their rates, as a weighted sum.
  double walk_precision_ = 0;
  double walk_moment_ = 0;
  std::size_t count_ = 0;
  std::size_t crowded_ = 0;
  bool missed_ = false;
};

/// The log odds of a mover against a fixture.
[[nodiscard]] double log_odds_of_travel(const View& view, const RangeWalk& walk);

}  // namespace sarflow::tracking
