#pragma once

#include <cstdint>
#include <vector>

#include "nodes/dsp/buffer.hpp"

namespace sarflow {

struct FftPass {
  std::size_t radix = 0;
  std::size_t length = 0;        ///< Of each transform that it splits.
  std::vector<Sample> twiddles;  ///< radix - 1 for each butterfly.
};

/// The steps of a forward transform by decimation in frequency.
struct FftPasses {
  /// The length has no prime factor above 7. The last pass has `last_radix`, if that is not 1.
  explicit FftPasses(std::size_t length, std::size_t last_radix = 1);

  std::vector<FftPass> passes;
  std::vector<std::uint32_t> bin_of_row;  ///< The passes work in place, and so leave the bins shuffled.
};

}  // namespace sarflow
