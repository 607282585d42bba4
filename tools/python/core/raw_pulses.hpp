#pragma once

// What the input itself says: its samples, and where the radar was.

#include "tools/python/core/source.hpp"

namespace sarflow::python {

/// Up to `count` more pulses, as samples, index, time_ns, delay_s and squint_deg. A lost one is all zero.
[[nodiscard]] Table take_pulses(PulseStream& stream, std::size_t count, const Tick& tick);

/// The path and the beam over the aperture of an image, and the band that the samples hold.
[[nodiscard]] Table aperture_of(const Input& input, std::uint64_t first_pulse, std::int64_t centre_ns,
                                const Tick& tick);

}  // namespace sarflow::python
