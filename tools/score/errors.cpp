#include "tools/score/errors.hpp"

#include <algorithm>
#include <cmath>

namespace sarflow::score {
namespace {

// The median size of a standard Gaussian.
constexpr double kGaussianMedian = 0.6745;

double quantile_of(std::vector<double> values, double share) {
  if (values.empty()) return 0;
  std::ranges::sort(values);
  const double place = share * (values.size() - 1);
  const auto below = static_cast<std::size_t>(place);
  const double next = values[std::min(below + 1, values.size() - 1)];
  return place > below && next > values[below] ? std::lerp(values[below], next, place - below)
                                               : values[below];
}

}  // namespace

void Errors::add(double error, double sigma) {
  const auto size = [](double value) { return std::isnan(value) ? HUGE_VAL : std::abs(value); };
  sizes_.push_back(size(error));
  ratios_.push_back(error == 0 ? 0 : size(error / sigma));
}

double Errors::quantile(double share) const { return quantile_of(sizes_, share); }

double Errors::sigma_ratio() const { return quantile_of(ratios_, 0.5) / kGaussianMedian; }

double Errors::share_within_sigmas(double sigmas) const {
  const auto within = std::ranges::count_if(ratios_, [&](double ratio) { return ratio <= sigmas; });
  return ratios_.empty() ? 0 : 1.0 * within / ratios_.size();
}

}  // namespace sarflow::score
