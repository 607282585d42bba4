#pragma once

#include <cstddef>

namespace sarflow {

/// Positions between samples are rounded to 2^-kFractionBits.
inline constexpr int kFractionBits = 8;
inline constexpr int kFractions = 1 << kFractionBits;
inline constexpr std::size_t kTaps = 4;

/// For each fraction f, the weights of samples -1, 0, 1 and 2 that give the value at f / kFractions. They are
/// the least-squares best for a signal sampled at twice its bandwidth, and err by about -45 dB.
[[nodiscard]] const float* interpolation_weights();

}  // namespace sarflow
