#pragma once

#include <optional>

#include "nodes/channels/ground_look.hpp"

namespace sarflow {

enum class PulseCoherence { kCoherent, kRandomPhase, kJitteredStart };

/// How each pulse of a look, before its transform, relates to the one before. The ground changes little
/// between them, so their correlation over range is high, peaks at no lag, and has a steady phase. Empty if
/// it is low at every lag, as for noise, a jammer, or ground that fills the Doppler band.
[[nodiscard]] std::optional<PulseCoherence> pulse_coherence(const GroundLook& look, std::size_t channel);

}  // namespace sarflow
