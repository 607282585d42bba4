#pragma once

#include <optional>

#include "nodes/channels/ground_look.hpp"

namespace sarflow {

/// How far one channel's ground stands over its noise.
struct GroundContrast {
  double ratio_db = 0;
  double level_db = 0;  ///< Of the ground with the noise.
};

/// By place in GroundLook::present(). Ground shows as a hump in the channel's Doppler spectrum, or, where it
/// fills the band, as speckle that the other channels have too.
[[nodiscard]] std::vector<GroundContrast> ground_contrasts(const GroundLook& look);

/// Noise alone stays under this contrast.
[[nodiscard]] double noise_contrast_db(const GroundLook& look);

/// Whether a channel lacks the ground that a typical one hears. Empty if there is too little ground to tell,
/// or the channel lies between deaf and sound.
[[nodiscard]] std::optional<bool> is_deaf(GroundContrast own, GroundContrast typical, double noise_db);

}  // namespace sarflow
