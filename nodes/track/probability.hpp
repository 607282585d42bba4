#pragma once

#include <algorithm>
#include <cmath>
#include <numbers>

#include "nodes/dsp/math.hpp"

namespace sarflow::tracking {

/// A hypothesis this likely leaves no other that could matter to a 95% ellipse.
inline constexpr double kSure = 0.95;

[[nodiscard]] inline double normal_cdf(double sigmas) {
  // Further out, what is left is under 1e-9.
  return sigmas > 6 ? 1 : 0.5 * std::erfc(-sigmas / std::numbers::sqrt2);
}

[[nodiscard]] inline double probability_of(double log_odds) {
  return 1 / (1 + std::exp(std::min(-log_odds, 500.0)));
}

/// Of Student's distribution with four degrees of freedom, whose tails forgive an outlier.
[[nodiscard]] inline double student_log_density(double value, double scale_squared) {
  return std::log(0.375) - 0.5 * std::log(scale_squared) -
         2.5 * std::log1p(0.25 * square(value) / scale_squared);
}

/// The weight of a new sample in a mean that forgets over `memory_s`.
[[nodiscard]] inline double fading_weight(double interval_s, double memory_s) {
  return interval_s / (interval_s + memory_s);
}

}  // namespace sarflow::tracking
