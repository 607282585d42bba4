#pragma once

// What crosses to and from NumPy.

#include <cstdint>
#include <functional>
#include <map>
#include <numeric>
#include <span>
#include <string>
#include <variant>
#include <vector>

#include "nodes/dsp/buffer.hpp"

namespace sarflow::python {

using Shape = std::vector<std::size_t>;

/// NumPy takes over the values without a copy. The last axis is fastest.
template <typename T>
struct Array {
  Array() = default;
  explicit Array(Shape sides)
      : shape(std::move(sides)),
        values(std::reduce(shape.begin(), shape.end(), std::size_t{1}, std::multiplies<>())) {}

  Shape shape;  ///< Empty for one axis, as long as the values.
  std::vector<T> values;
};

using Column = std::variant<Array<double>, Array<std::int64_t>, Array<Sample>, std::vector<std::string>>;
using Table = std::map<std::string, Column>;

/// The caller's samples, contiguous.
struct Samples {
  Shape shape;
  std::span<const Sample> values;
};

/// Told of the share of the work that is done, often. It throws to stop the work.
using Tick = std::function<void(double share_done)>;

}  // namespace sarflow::python
