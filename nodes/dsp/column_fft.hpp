#pragma once

#include <cstdint>
#include <vector>

#include "nodes/dsp/rows.hpp"

namespace sarflow {

/// Forward transforms down the columns of a Strip, each column in its own vector lane.
///
/// This is the one transform that FFTW does not do here. Its lanes hold the points of one transform, so for
/// columns it must turn the corner first, and Debian's build stops at AVX. Across columns there is nothing to
/// shuffle; docs/performance.md has the difference.
class ColumnFft {
 public:
  struct Pass {
    std::size_t radix = 0;
    std::size_t length = 0;        ///< Of each transform that it splits.
    std::vector<Sample> twiddles;  ///< radix - 1 for each butterfly.
  };

  /// The length has no prime factor above 7; see fast_fft_length().
  explicit ColumnFft(std::size_t length);

  /// Writes strip.padded_columns() columns of `out`, a row for each bin. It spoils the strip.
  void run(Strip& strip, Rows out) const;

 private:
  std::vector<Pass> passes_;
  std::vector<std::uint32_t> bin_of_row_;  ///< The passes work in place, and so leave the bins shuffled.
};

}  // namespace sarflow
