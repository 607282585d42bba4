#pragma once

// A rear phase centre repeats the ground that a front one saw, in the same range cells, after the time that
// it takes to fly the baseline. These measure both lags between two channels of a transformed look.

#include <optional>

#include "nodes/channels/ground_look.hpp"

namespace sarflow {

/// The Doppler bins of the ground, signed, and running on through the ends of the band.
struct GroundBand {
  std::ptrdiff_t first = 0;
  std::size_t count = 0;
  /// Its rms width in cycles a pulse. 0 if it has no edges, so that its fold is unknown.
  double spread = 0;
};

[[nodiscard]] GroundBand ground_band(const GroundLook& look, std::size_t channel);

/// By how many cells the channel's speckle lies beyond the reference's. It stays `assumed` unless another lag
/// is clearly better, since the equaliser takes up a fraction of a cell.
[[nodiscard]] int range_lag(const GroundLook& look, GroundBand band, std::size_t channel,
                            std::size_t reference, int assumed);

struct TimeLead {
  double pulses = 0;  ///< The channel sees the ground this much earlier than the reference.
  double bias = 0;    ///< The most that the clutter's own motion can have taken from that.
};

/// From the slope of their phase against Doppler. Empty if they are not coherent. `expected_pulses` only
/// saves time.
[[nodiscard]] std::optional<TimeLead> time_lead(const GroundLook& look, GroundBand band, std::size_t channel,
                                                std::size_t reference, int cells_beyond,
                                                double expected_pulses);

}  // namespace sarflow
