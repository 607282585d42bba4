#include "nodes/track/prevalence.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "nodes/dsp/math.hpp"

namespace sarflow::tracking {
namespace {

constexpr std::array kShares{0.01, 0.5, 0.99};
// Traffic is commoner than a range of test targets.
constexpr std::array kPriors{0.6, 0.2, 0.2};
// No track's own model is right enough for longer odds.
constexpr double kMostLogRatio = 3;
// The last ten tracks that ended speak for the past.
constexpr double kMemory = 0.9;

std::array<double, 3> likelihoods(double log_ratio) {
  const double ratio = std::exp(std::clamp(log_ratio, -kMostLogRatio, kMostLogRatio));
  return {1 + kShares[0] * (ratio - 1), 1 + kShares[1] * (ratio - 1), 1 + kShares[2] * (ratio - 1)};
}

}  // namespace

void Prevalence::recount() { counted_ = std::exchange(counting_, {}); }

void Prevalence::count(double log_ratio) {
  if (std::isnan(log_ratio)) return;
  const auto own = likelihoods(log_ratio);
  for (std::size_t k = 0; k < own.size(); ++k) counting_[k] += std::log(own[k]);
}

void Prevalence::retire(double log_ratio) {
  if (std::isnan(log_ratio)) return;
  const auto own = likelihoods(log_ratio);
  for (std::size_t k = 0; k < own.size(); ++k) ended_[k] = kMemory * ended_[k] + std::log(own[k]);
}

double Prevalence::log_odds(double own_log_ratio) const {
  const auto own = likelihoods(own_log_ratio);
  const double top = std::max({ended_[0] + counted_[0], ended_[1] + counted_[1], ended_[2] + counted_[2]});
  double with = 0;
  double without = 0;
  for (std::size_t k = 0; k < own.size(); ++k) {
    const double weight = kPriors[k] * std::exp(ended_[k] + counted_[k] - top) / own[k];
    with += weight * kShares[k];
    without += weight * (1 - kShares[k]);
  }
  return std::log(with / without);
}

void Levels::add(double level_db, double duration_s) {
  constexpr double kRememberedS = 100;
  if (!std::isfinite(level_db)) return;
  duration_s_ = std::min(duration_s_ + duration_s, kRememberedS);
  const double share = std::min(duration_s / duration_s_, 0.5);
  variance_ += share * (square(level_db - mean_db_) - variance_);
  mean_db_ += share * (level_db - mean_db_);
}

double Levels::log_density(double level_db) const {
  // One target in twenty is fainter than the rest, by any amount. Brighter ones thin out by e in every 5 dB.
  constexpr double kUnlikePerDb = 0.05 / 25;
  constexpr double kTailDb = 5;
  constexpr double kLeastSigmaDb = 5;
  return std::log(normal_density(level_db - mean_db_, std::max(variance_, square(kLeastSigmaDb))) +
                  kUnlikePerDb * std::exp(-std::clamp(level_db - mean_db_, 0.0, 500.0) / kTailDb));
}

void NavDelay::count(double delay_s, double sigma_s) {
  precision_ += 1 / square(sigma_s);
  moment_ += delay_s / square(sigma_s);
}

void NavDelay::recount() {
  const double precision = std::exchange(precision_, 0);
  const double moment = std::exchange(moment_, 0);
  best_precision_ *= 0.99;
  if (!(precision > best_precision_ && std::isfinite(moment))) return;
  best_precision_ = precision;
  const double variance = square(prior_sigma_s_) / (1 + precision * square(prior_sigma_s_));
  rms_s_ = std::sqrt(square(moment * variance) + variance);
}

}  // namespace sarflow::tracking
