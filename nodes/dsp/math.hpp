#pragma once

#include <cmath>
#include <numbers>

namespace sarflow {

inline constexpr double kPi = std::numbers::pi;
inline constexpr double kLightMps = 299792458.0;

constexpr double radians(double angle_deg) { return angle_deg * kPi / 180; }
constexpr double degrees(double angle_rad) { return angle_rad * 180 / kPi; }
constexpr double square(double x) { return x * x; }

/// What is left of `x` after the nearest whole number of periods. It is several times quicker than
/// std::remainder, which is exact.
inline double wrapped(double x, double period) { return x - period * std::rint(x / period); }

/// Of a normal variable with a mean of zero.
inline double normal_density(double value, double variance) {
  return std::exp(-0.5 * square(value) / variance) / std::sqrt(2 * kPi * variance);
}

}  // namespace sarflow
