#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>

namespace sarflow {

/// Interpolates the values that `value_at(column, row)` gives on a grid, and holds them constant beyond its
/// edges.
template <typename Values>
auto bilinear(double column, double row, std::size_t columns, std::size_t rows, const Values& value_at) {
  // fmin and fmax also bring NaN onto the grid.
  column = std::fmin(std::fmax(column, 0), static_cast<double>(columns - 1));
  row = std::fmin(std::fmax(row, 0), static_cast<double>(rows - 1));
  const std::size_t left = std::min(static_cast<std::size_t>(column), columns - 2);
  const std::size_t top = std::min(static_cast<std::size_t>(row), rows - 2);
  const double x = column - static_cast<double>(left);
  const double y = row - static_cast<double>(top);
  return (1 - y) * ((1 - x) * value_at(left, top) + x * value_at(left + 1, top)) +
         y * ((1 - x) * value_at(left, top + 1) + x * value_at(left + 1, top + 1));
}

}  // namespace sarflow
