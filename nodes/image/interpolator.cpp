#include "nodes/image/interpolator.hpp"

#include <array>

#include "nodes/geometry/vec3.hpp"

namespace sarflow {
namespace {

/// Between samples that far apart, of a flat spectrum that fills half the band.
double correlation(double lag) {
  return std::abs(lag) < 1e-9 ? 1.0 : std::sin(0.5 * kPi * lag) / (0.5 * kPi * lag);
}

using Weights = std::array<float, kTaps * kFractions>;

Weights design() {
  Weights weights{};
  for (int step = 0; step < kFractions; ++step) {
    const double f = static_cast<double>(step) / kFractions;
    // The normal equations are symmetric about the middle, so they part into an even and an odd pair.
    for (const double sign : {1.0, -1.0}) {
      const double outer = 1 + sign * correlation(3);
      const double inner = 1 + sign * correlation(1);
      const double mixed = correlation(1) + sign * correlation(2);
      const double to_outer = correlation(f + 1) + sign * correlation(f - 2);
      const double to_inner = correlation(f) + sign * correlation(f - 1);
      const double scale = 0.5 / (outer * inner - mixed * mixed);
      const double far = scale * (inner * to_outer - mixed * to_inner);
      const double near = scale * (outer * to_inner - mixed * to_outer);
      const std::array taps{far, near, sign * near, sign * far};
      for (std::size_t tap = 0; tap < kTaps; ++tap)
        weights[kTaps * step + tap] += static_cast<float>(taps[tap]);
    }
  }
  return weights;
}

}  // namespace

const float* interpolation_weights() {
  alignas(64) static const Weights weights = design();
  return weights.data();
}

}  // namespace sarflow
