#pragma once

namespace sarflow {

/// In order of falling far sidelobes, except that Taylor (35 dB, 4 near sidelobes) loses least.
enum class Taper { kNone, kTaylor, kHamming, kHann, kBlackman };

/// The weight at `position`, which runs from -1/2 to 1/2 across the aperture. It is 1 in the middle and 0
/// outside. Being continuous, it can be shifted by part of a sample.
[[nodiscard]] double taper_weight(Taper taper, double position);

}  // namespace sarflow
