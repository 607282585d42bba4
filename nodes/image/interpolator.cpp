#include "nodes/image/interpolator.hpp"

#include "nodes/geometry/vec3.hpp"

namespace sarflow {
namespace {

/// Between samples that far apart, of a flat spectrum that fills half the band.
double correlation(double lag) {
  return std::abs(lag) < 1e-9 ? 1.0 : std::sin(0.5 * kPi * lag) / (0.5 * kPi * lag);
}

/// Solves the normal equations for a position that far past the last sample of the first half. They are
/// positive definite, so elimination needs no pivots.
template <std::size_t kCount>
std::array<double, kCount> least_squares_weights(double fraction) {
  std::array<double, kCount> by_lag{};
  std::array<double, kCount> weights{};
  for (std::size_t i = 0; i < kCount; ++i) {
    by_lag[i] = correlation(static_cast<double>(i));
    weights[i] = correlation(fraction + 0.5 * kCount - 1 - i);
  }
  std::array<std::array<double, kCount>, kCount> rows{};
  for (std::size_t i = 0; i < kCount; ++i) {
    for (std::size_t j = 0; j <= i; ++j) rows[i][j] = rows[j][i] = by_lag[i - j];
  }
  for (std::size_t pivot = 0; pivot < kCount; ++pivot) {
    for (std::size_t i = 0; i < kCount; ++i) {
      if (i == pivot) continue;
      const double factor = rows[i][pivot] / rows[pivot][pivot];
      for (std::size_t j = 0; j < kCount; ++j) rows[i][j] -= factor * rows[pivot][j];
      weights[i] -= factor * weights[pivot];
    }
  }
  for (std::size_t i = 0; i < kCount; ++i) weights[i] /= rows[i][i];
  return weights;
}

std::array<float, kTaps * kFractions> design_short() {
  std::array<float, kTaps * kFractions> table{};
  for (int step = 0; step < kFractions; ++step) {
    const auto weights = least_squares_weights<kTaps>(static_cast<double>(step) / kFractions);
    for (std::size_t tap = 0; tap < kTaps; ++tap)
      table[kTaps * step + tap] = static_cast<float>(weights[tap]);
  }
  return table;
}

std::array<MergeWeights, kFractions> design_long() {
  const auto at = [](int step) {
    return least_squares_weights<kMergeTaps>(static_cast<double>(step) / kFractions);
  };
  std::array<MergeWeights, kFractions> table{};
  auto before = at(-1);
  auto here = at(0);
  for (int step = 0; step < kFractions; ++step) {
    const auto after = at(step + 1);
    for (std::size_t tap = 0; tap < kMergeTaps; ++tap) {
      table[step].value[tap] = static_cast<float>(here[tap]);
      table[step].per_sample[tap] = static_cast<float>(0.5 * kFractions * (after[tap] - before[tap]));
    }
    before = here;
    here = after;
  }
  return table;
}

}  // namespace

const float* interpolation_weights() {
  alignas(64) static const auto table = design_short();
  return table.data();
}

const MergeWeights* merge_weights() {
  static const auto table = design_long();
  return table.data();
}

}  // namespace sarflow
