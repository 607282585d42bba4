#include "nodes/track/range_walk.hpp"

#include <algorithm>

namespace sarflow::tracking {
namespace {

// Errors of the rates add up, so the distant past says nothing of the present fold.
constexpr double kMemoryWindows = 50;

}  // namespace

void RangeWalk::Series::add(double value, double weight, double total_weight, double kept) {
  const double before = value - mean;
  last = value;
  mean += weight / total_weight * before;
  squares = kept * squares + weight * before * (value - mean);
}

void RangeWalk::add(const View& view, Vec3 position_m, Estimate range_m, double rate_mps) {
  const double ground_mps = -dot(view.array.velocity_mps, unit(position_m - view.array.position_m));
  const double interval_s = count_ > 0 ? view.time_s - time_s_.last : 0;
  const double step_m = count_ > 0 ? range_m.value - range_m_ : 0;
  const double kept = std::exp(-std::min(interval_s / view.window_s, 1.0) / kMemoryWindows);
  const double weight = 1 / square(range_m.sigma);
  weight_ = kept * weight_ + weight;
  count_ = kept * count_ + 1;
  const double later_s = view.time_s - time_s_.mean;
  time_s_.add(view.time_s, weight, weight_, kept);
  drift_m_.add(drift_m_.last + step_m - 0.5 * (rate_mps + rate_mps_) * interval_s, weight, weight_, kept);
  fixture_m_.add(fixture_m_.last + step_m - 0.5 * (ground_mps + ground_mps_) * interval_s, weight, weight_,
                 kept);
  products_ = kept * products_ + weight * later_s * (drift_m_.last - drift_m_.mean);
  range_m_ = range_m.value;
  rate_mps_ = rate_mps;
  ground_mps_ = ground_mps;
}

void RangeWalk::refold(double slip_mps) {
  rate_mps_ += slip_mps;
  drift_m_.last -= slip_mps * (time_s_.last - time_s_.mean);
  drift_m_.squares += slip_mps * (slip_mps * time_s_.squares - 2 * products_);
  products_ -= slip_mps * time_s_.squares;
}

// A track that hops between a body's scatterers lies on no line, and its slope then counts for less.
double RangeWalk::excess_scatter() const {
  const double misfit = drift_m_.squares - square(products_) / (time_s_.squares + 1e-300);
  return std::max(std::min(misfit, fixture_m_.squares) / count_, 1.0);
}

Estimate RangeWalk::slip_mps() const {
  return {products_ / (time_s_.squares + 1e-300), std::sqrt(excess_scatter() / (time_s_.squares + 1e-300))};
}

void RangeWalk::add_choice(int folds, double weight) {
  // Among a hull's scatterers, a walk that is precise enough to choose is right three times in four, and
  // takes each neighbouring fold once in eight.
  const double right = std::log(6.0);
  for (const int side : {0, 1}) {
    const double log_ratio = folds == 0 ? right : folds * (2 * side - 1) > 0 ? -right : 0;
    choices_[side] = std::min(choices_[side] + weight * log_ratio, kMostChoices);
  }
}

RangeWalk::Rival RangeWalk::rival_fold(double fold_mps, double most, const RangeWalk& plain) const {
  const auto rival = [&](int folds) {
    const auto log_ratio = [&](Estimate slip) {
      return fold_mps * (0.5 * fold_mps - folds * slip.value) / square(slip.sigma);
    };
    const double choices = choices_[folds > 0 ? 1 : 0];
    const double ranges =
        std::min(log_ratio(slip_mps()), choices < -1 ? log_ratio(plain.slip_mps()) : HUGE_VAL);
    return Rival{folds, std::clamp(ranges, -most, most) + choices};
  };
  return std::ranges::min(rival(-1), rival(1), {}, &Rival::log_ratio);
}

double RangeWalk::log_ratio_of_moving() const {
  return 0.5 * (fixture_m_.squares - drift_m_.squares) / excess_scatter();
}

}  // namespace sarflow::tracking
