#pragma once

// Plain operations on rows of samples, of any length and alignment.

#include <span>

#include "nodes/dsp/buffer.hpp"

namespace sarflow {

/// a^H b, over the length of `a`.
[[nodiscard]] Sample inner_product(std::span<const Sample> a, std::span<const Sample> b);

/// out[k] += scale x in[k], over the length of `in`.
void add_scaled(std::span<const Sample> in, Sample scale, std::span<Sample> out);

/// out[k] += scale x (a[k] - b[k]), over the length of `out`.
void add_differences(const float* a, const float* b, float scale, std::span<float> out);

/// Writes the real parts to one place, and the imaginary ones to another.
void split_parts(std::span<const Sample> samples, float* real, float* imaginary);

/// The energy of each `block` samples, a multiple of 8. The last block may be short.
void block_energies(std::span<const Sample> samples, std::size_t block, std::span<float> energies);

/// The natural logarithm of each sample's power, with a floor.
void log_powers(std::span<const Sample> samples, float* out);

[[nodiscard]] std::size_t count_above(std::span<const float> values, float level);

/// Adds to `counts` the powers in each octave above `level`. The last count takes in all that are higher.
void count_octaves(std::span<const float> powers, float level, std::span<std::size_t> counts);

/// Of powers, none of which is negative.
[[nodiscard]] float largest(std::span<const float> powers);

/// The index of the first value above `level` from `from` on, or the size if there is none.
[[nodiscard]] std::size_t find_above(std::span<const float> values, std::size_t from, float level);

/// What would stand at index `rank` if the powers were sorted. None is negative.
[[nodiscard]] float ranked_power(std::span<const float> powers, std::size_t rank);

}  // namespace sarflow
