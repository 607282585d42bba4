#pragma once

// The loops of BankScreen. A row of beam outputs is a padded number of real parts, then as many imaginary
// ones.

#include <span>
#include <vector>

#include "nodes/azimuth/doppler_transform.hpp"

namespace sarflow {

/// Filters across Doppler bins, each of which passes one part of the window's time. They come in pairs that
/// are conjugate, and so lie on opposite sides of the window's centre.
struct SubWindowFilter {
  std::size_t reach = 0;  ///< The taps on one side, with the middle one. The other side has their conjugates.
  std::vector<Sample> taps;  ///< Of the first of each pair in turn.
};

/// One bin's output under `weights`, with each `block_cells` of it multiplied by one of `scales`.
void scaled_beam(const Tile& tile, std::size_t bin, std::span<const Complex64> weights,
                 std::span<const float> scales, std::size_t block_cells, float* out);

/// The output power of each filter, `apart` floats after the last's. `rows` points at the middle bin's row,
/// among its neighbours'.
void sub_window_powers(const SubWindowFilter& filter, const float* const* rows, std::size_t cells, float* out,
                       std::ptrdiff_t apart);

/// For each cell, the greatest sum of `powers` along any path. Each path is `length` offsets from the cell.
void best_path_sums(const float* powers, std::span<const std::ptrdiff_t> paths, std::size_t length,
                    std::span<float> sums);

}  // namespace sarflow
