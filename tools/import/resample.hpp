#pragma once

#include <span>

#include "nodes/dsp/buffer.hpp"

namespace sarflow::importer {

/// Sets out[k] to the band-limited value of `in` at `first + k * step`, taking `in` as zero beyond its ends.
/// A signal that fills up to 83% of the band is kept to 1e-3.
void resample(std::span<const Sample> in, double first, double step, std::span<Sample> out);

}  // namespace sarflow::importer
