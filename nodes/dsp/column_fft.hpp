#pragma once

#include "nodes/dsp/fft_passes.hpp"
#include "nodes/dsp/rows.hpp"

namespace sarflow {

/// Forward transforms down the columns of a Strip, each column in its own vector lane.
///
/// FFTW's lanes hold the points of one transform, so for
/// columns it must turn the corner first, and Debian's build stops at AVX. Across columns there is nothing to
/// shuffle; docs/performance.md has the difference.
class ColumnFft {
 public:
  /// The length has no prime factor above 7; see fast_fft_length().
  explicit ColumnFft(std::size_t length) : plan_(length) {}

  /// Writes strip.padded_columns() columns of `out`, a row for each bin. It spoils the strip.
  void run(Strip& strip, Rows out) const;

 private:
  FftPasses plan_;
};

}  // namespace sarflow
