#pragma once

#include <span>

namespace sarflow {

/// In order of falling far sidelobes, except that Taylor (35 dB, 4 near sidelobes) loses least.
enum class Taper { kNone, kTaylor, kHamming, kHann, kBlackman };

/// The weight at `position`, which runs from -1/2 to 1/2 across the aperture. It is 1 in the middle and 0
/// outside. Being continuous, it can be shifted by part of a sample.
[[nodiscard]] double taper_weight(Taper taper, double position);

/// The same at positions that are `step` apart, which is several times quicker.
void taper_weights(Taper taper, double first_position, double step, std::span<float> weights);

}  // namespace sarflow
