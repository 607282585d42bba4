#include "nodes/track/existence.hpp"

#include <algorithm>

namespace sarflow::tracking {
namespace {

// Misses come in runs: a tree, a bridge or a fade hides a target every ten seconds, for a second.
constexpr double kObscuredPerS = 0.1;
constexpr double kClearedPerS = 1;
// Every target leaves in the end, so no past makes it certain.
constexpr double kMostLogOdds = 2 * Existence::kReported;

}  // namespace

void Existence::advance(double interval_s) {
  constexpr double kRate = kObscuredPerS + kClearedPerS;
  obscured_ += (kObscuredPerS / kRate - obscured_) * -std::expm1(-kRate * interval_s);
}

void Existence::hit(double log_ratio, double weight) {
  against_noise_ = std::min(against_noise_ + weight * log_ratio + std::log(in_sight()), kMostLogOdds);
  obscured_ = 0;
}

void Existence::miss(double detection_probability, double weight) {
  const double likelihood = obscured_ + in_sight() * std::pow(1 - detection_probability, weight);
  against_noise_ += std::log(likelihood);
  obscured_ /= likelihood;
}

void Existence::add(Nuisance nuisance, double log_ratio) {
  weigh(nuisance, std::min(std::min(against(nuisance), kMostLogOdds) + log_ratio, kMostLogOdds));
}

double Existence::score() const {
  const double least = std::min(against_noise_, std::ranges::min(against_));
  double others = std::exp(least - against_noise_);
  for (const double log_odds : against_) others += std::exp(least - log_odds);
  return least - std::log(others);
}

}  // namespace sarflow::tracking
