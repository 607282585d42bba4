#include "nodes/track/gate.hpp"

#include <algorithm>

namespace sarflow::tracking {
namespace {

constexpr double kGateChiSquare = 20;  // A true plot falls outside once in 20 000.
constexpr double kWideShare = 0.03;
constexpr double kOtherFoldShare = 0.3;
// A smaller difference is the wander of one PRF's estimate.
constexpr double kOtherPrfShare = 1e-3;
// A plot that a neighbour, clutter or the target's own extent has pulled is off by this share of a cell.
constexpr double kPulledCells = 0.4;

double log_density(const Expectation& e, const Plot& plot, double range_m, double rate_mps, double share) {
  const double rr = e.range_variance + square(plot.range_m.sigma);
  const double vv = e.rate_variance + square(plot.range_rate_mps.sigma);
  const double determinant = rr * vv - square(e.covariance);
  const double chi_square =
      (vv * square(range_m) - 2 * e.covariance * range_m * rate_mps + rr * square(rate_mps)) / determinant;
  if (!(chi_square >= 0 && chi_square < kGateChiSquare)) return -HUGE_VAL;
  return std::log(share / (2 * kPi * std::sqrt(determinant))) - 0.5 * chi_square;
}

}  // namespace

Gate::Gate(const TrackModel& model, const View& view, const Expectation& expected)
    : expected_(expected), wide_(expected), fold_mps_(model.radar.fold_mps()) {
  const double t = expected.interval_s;
  const double speed_variance = square(model.commonest.manoeuvre_mps2 * t);
  // The manoeuvre starts at any time within the interval, so range and rate do not follow it in step.
  wide_.range_variance += speed_variance * t * t / 5 + square(kPulledCells * model.resolution_m());
  wide_.covariance += speed_variance * t * 0.42;
  wide_.rate_variance += speed_variance + square(kPulledCells * model.resolution_mps(view.window_s));
  most_folds_ = expected.fold_open ? std::ceil(2 * model.detect.max_radial_speed_mps / fold_mps_) : 0;
  reach_m_ = std::sqrt(kGateChiSquare * wide_.range_variance) + model.resolution_m() +
             most_folds_ * std::max(fold_mps_, expected.fold_mps) * t;
}

std::optional<Match> Gate::match(const Plot& plot) const {
  double range_m = plot.range_m.value - expected_.range_m;
  double share = 1;
  const double own_fold_mps = expected_.fold_mps > 0 ? expected_.fold_mps : fold_mps_;
  const double walk_m = own_fold_mps * expected_.interval_s;
  double own_folds = 0;
  if (const double slip = std::clamp(std::round(range_m / walk_m), -most_folds_, most_folds_); slip != 0) {
    range_m -= slip * walk_m;
    share = kOtherFoldShare;
    if (std::abs(own_fold_mps / fold_mps_ - 1) > kOtherPrfShare) own_folds = slip;
  }
  // After a long coast the gate spans several folds, and the range tells which.
  const double expected_mps = expected_.rate_mps + own_folds * own_fold_mps;
  const double implied_mps = expected_mps + wide_.covariance / wide_.range_variance * range_m;
  const double folds = std::round((implied_mps - plot.range_rate_mps.value) / fold_mps_);
  const double rate_mps = plot.range_rate_mps.value + folds * fold_mps_ - expected_mps;
  const double wide =
      expected_.may_manoeuvre ? log_density(wide_, plot, range_m, rate_mps, share * kWideShare) : -HUGE_VAL;
  const double narrow = log_density(expected_, plot, range_m, rate_mps, share);
  if (!std::isfinite(std::max(wide, narrow)) || !(std::abs(folds) < 1e6)) return std::nullopt;
  return Match{std::max(wide, narrow), int(folds), int(own_folds)};
}

}  // namespace sarflow::tracking
