#pragma once

#include <array>
#include <cstddef>

namespace sarflow {

/// Positions between samples are rounded to 2^-kFractionBits.
inline constexpr int kFractionBits = 8;
inline constexpr int kFractions = 1 << kFractionBits;
inline constexpr std::size_t kTaps = 4;

/// For each fraction f, the weights of samples -1, 0, 1 and 2 that give the value at f / kFractions. They are
/// the least-squares best for a signal sampled at twice its bandwidth, and err by about -45 dB.
[[nodiscard]] const float* interpolation_weights();

/// Every level of merging interpolates twice more, so it takes a longer filter, which errs by about -60 dB.
inline constexpr std::size_t kMergeTaps = 6;
/// The taps before the sample at or below the position.
inline constexpr std::size_t kMergeTapsBack = kMergeTaps / 2 - 1;

struct MergeWeights {
  std::array<float, kMergeTaps> value;
  std::array<float, kMergeTaps> per_sample;  ///< How they change as the position moves on.
};

/// By fraction, designed in the same way.
[[nodiscard]] const MergeWeights* merge_weights();

}  // namespace sarflow
