#pragma once

// The inner loops of the sharpness of a range-Doppler map. Sums are in double, since a bright point may hold
// all but a billionth of the power.

#include <array>
#include <span>

#include "nodes/dsp/buffer.hpp"

namespace sarflow {

/// after = before + the power of `line`, bin by bin. Returns the sums of those powers and of their squares.
std::array<double, 2> add_powers(std::span<const Sample> line, const double* before, double* after);

/// `edges` are rows of running sums: at the two ends of the cells before a cell, of the cell itself, and of
/// the cells after it. Returns the sums over the bins of the cell's power times its neighbours', and of the
/// squares.
std::array<double, 2> neighbour_products(const std::array<const double*, 6>& edges, std::size_t bins);

}  // namespace sarflow
