#pragma once

#include <cmath>
#include <cstdint>
#include <vector>

#include "nodes/geometry/vec3.hpp"

namespace sarflow::simulate {

/// Each use of chance has a stream of its own, so that changing one part of a scene leaves the rest as it
/// was.
enum class Purpose : std::uint8_t {
  kTurbulence,
  kNavError,
  kChannel,
  kNoise,
  kTile,
  kPatch,
  kMovers,
  kPoints,
  kPhase,
  kEmitter,
  kNavNoise,
  kNavJump,
  kStamp,
  kBody,
  kTraffic,
  kSpikes,
  kTexture,
  kBreakdown
};

/// SplitMix64. It starts anywhere at no cost, so every pulse and every piece of ground has its own, whichever
/// thread makes it. The standard's distributions are not used because they differ between libraries.
class Random {
 public:
  Random(std::uint64_t seed, Purpose purpose, std::uint64_t first = 0, std::uint64_t second = 0)
      : state_(seed) {
    for (const std::uint64_t part : {static_cast<std::uint64_t>(purpose), first, second})
      state_ = bits() ^ part;
    state_ = bits();
  }

  std::uint64_t bits() {
    std::uint64_t z = state_ += 0x9e3779b97f4a7c15;
    z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9;
    z = (z ^ (z >> 27)) * 0x94d049bb133111eb;
    return z ^ (z >> 31);
  }

  /// Never exactly 0 or 1.
  double unit() { return (static_cast<double>(bits() >> 12) + 0.5) * 0x1p-52; }
  double uniform(double low, double high) { return low + (high - low) * unit(); }
  double uniform(const std::vector<double>& interval) { return uniform(interval.at(0), interval.at(1)); }
  /// The magnitude of a complex Gaussian of unit power.
  double rayleigh() { return std::sqrt(-std::log(unit())); }
  double normal() {
    const double magnitude = std::sqrt(2.0) * rayleigh();
    return magnitude * std::cos(2 * kPi * unit());
  }

  /// Of mean 1, by Marsaglia and Tsang's method. One more in the shape, and a power of a uniform, serve any
  /// shape.
  double gamma(double shape) {
    const double d = shape + 2 / 3.0;
    while (true) {
      const double x = normal();
      const double v = std::pow(1 + x / std::sqrt(9 * d), 3);
      if (v > 0 && std::log(unit()) < 0.5 * x * x + d * (1 - v + std::log(v)))
        return d * v * std::pow(unit(), 1 / shape) / shape;
    }
  }

 private:
  std::uint64_t state_;
};

inline double amplitude_of_db(double level_db) { return std::pow(10.0, level_db / 20); }

}  // namespace sarflow::simulate
