#pragma once

// What an excerpt's raw samples show of the receiver.

#include <optional>

#include "nodes/diagnose/excerpt.hpp"

namespace sarflow {

/// One side of the excerpt alone, with its Q taken that many samples later, which undoes such a lag.
[[nodiscard]] Excerpt with_q_advanced(const Excerpt& excerpt, std::size_t side, double samples);

/// For compressed samples: the radar.if_hz that centres their band. It is the config's own if that does so
/// roughly, and empty if they cannot tell.
[[nodiscard]] std::optional<double> band_centre_hz(const Excerpt& excerpt, const RadarSettings& radar);

}  // namespace sarflow
