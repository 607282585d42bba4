#pragma once

#include <span>

#include "nodes/dsp/rows.hpp"
#include "nodes/motion/aperture.hpp"

namespace sarflow {

/// For each pulse, the distance from the transmitter to `point_m` and on to the receiver.
void path_lengths(const Path& transmitter, const Path& receiver, Vec3 point_m, std::span<double> lengths_m);

/// A row's cells are multiplied by gain x exp(j 2 pi (constant + slope x + curve x^2)).
struct RowRotation {
  const Sample* samples = nullptr;  ///< Null stands for zeros.
  float gain = 0;
  float constant_cycles = 0;
  float slope_cycles = 0;
  float curve_cycles = 0;
};

/// Rotates out.columns() samples of each row into `out`, from its row `first_row` on, or adds them to it. x
/// starts at `first_x`. The columns that pad the last block become zero.
void rotate_rows(std::span<const RowRotation> rows, float first_x, bool add, Strip& out,
                 std::size_t first_row);

/// out[k] = sum over t of taps[t] x in[k + t]. `in` is taps.size() - 1 longer than `out`.
void correlate(std::span<const Sample> in, std::span<const Sample> taps, std::span<Sample> out);

/// out = sum over n of weights[n] x in[n], across out.size() cells.
void sum_rows(Rows in, std::span<const Sample> weights, std::span<Sample> out);

}  // namespace sarflow
