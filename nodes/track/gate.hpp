#pragma once

#include <optional>

#include "nodes/track/observation.hpp"

namespace sarflow::tracking {

/// Where a tentative track expects its next plot, if it does not manoeuvre.
struct Expectation {
  double range_m = 0;
  double rate_mps = 0;
  double range_variance = 0;
  double rate_variance = 0;
  double covariance = 0;
  double interval_s = 0;   ///< Since its last plot.
  bool fold_open = false;  ///< Its rate may be wrong by whole folds, and so its range by as much walk.
  bool may_manoeuvre = true;
  double fold_mps = 0;  ///< At its last plot, if the fold is open.
};

struct Match {
  double log_density = 0;  ///< Per metre and m/s.
  int folds = 0;           ///< To add to the plot's rate.
  /// The PRF has changed, and the two rates agree only if the track's own is moved by this many of its folds.
  int own_folds = 0;
};

/// The likelihood of plots in range and range rate: a narrow Gaussian, and a wide one for a manoeuvre.
class Gate {
 public:
  Gate(const TrackModel& model, const View& view, const Expectation& expected);

  [[nodiscard]] double near_m() const { return expected_.range_m - reach_m_; }
  [[nodiscard]] double far_m() const { return expected_.range_m + reach_m_; }
  /// Nothing for a plot outside the gate.
  [[nodiscard]] std::optional<Match> match(const Plot& plot) const;

 private:
  Expectation expected_;
  Expectation wide_;
  double fold_mps_;
  double most_folds_;
  double reach_m_;
};

}  // namespace sarflow::tracking
