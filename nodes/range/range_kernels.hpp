#pragma once

#include <span>

#include "nodes/dsp/buffer.hpp"
#include "nodes/stream/pulse.hpp"

namespace sarflow {

enum class PulseHealth { kSound, kClipped, kUnusable };

/// Converts a pulse to floats. It is unusable if it is all zero, or has a value that is not finite or is too
/// large to square; it is clipped if an integer sample is at full scale.
PulseHealth unpack(const RawPulse& pulse, std::span<Sample> out);

/// exp(j 2 pi (start + step k))
struct PhaseRamp {
  double start_cycles = 0;
  double step_cycles = 0;
};

/// out[k] = in[k] x weights[k] x ramp[k]. `out` may be `in`.
void weigh_and_ramp(std::span<const Sample> in, std::span<const Sample> weights, PhaseRamp ramp,
                    std::span<Sample> out);

}  // namespace sarflow
