#include "nodes/dsp/column_fft.hpp"

#include <span>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "nodes/dsp/column_fft.cpp"
#include <hwy/foreach_target.h>

#include "nodes/dsp/butterflies_inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace sarflow::HWY_NAMESPACE {

using Point = Complex<Floats>;

template <std::size_t kRadix>
HWY_INLINE void butterfly(const float* first, std::size_t step, Point (&x)[kRadix]) {
#pragma GCC unroll 8
  for (std::size_t q = 0; q < kRadix; ++q) x[q] = load_parts(Floats(), first + q * step, Strip::kBlock);
  butterfly(x);
}

// One block of columns, and where their bins go.
struct Columns {
  float* rows;
  const std::uint32_t* bin_of_row;
  Rows out;
};

// Decimation in frequency, over rows [from, to).
template <std::size_t kRadix>
void run_pass(const FftPass& pass, Columns columns, std::size_t from, std::size_t to) {
  const Floats d;
  const std::size_t part = pass.length / kRadix;
  const std::size_t step = part * Strip::kRowFloats;
  Point x[kRadix];
  for (std::size_t row = from; row < to; row += pass.length) {
    float* first = columns.rows + row * Strip::kRowFloats;
    if (part == 1) {
      for (std::size_t k = 0; k < Strip::kBlock; k += hn::Lanes(d)) {
        butterfly(first + k, step, x);
#pragma GCC unroll 8
        for (std::size_t q = 0; q < kRadix; ++q) {
          Sample* out = columns.out[columns.bin_of_row[row + q]] + k;
          store(d, x[q], out);
          // The next block's bins lie far apart too, where the hardware cannot foresee them.
          __builtin_prefetch(out + Strip::kBlock, 1, 2);
        }
      }
      continue;
    }
    const Sample* twiddles = pass.twiddles.data();
    for (std::size_t j = 0; j < part; ++j, first += Strip::kRowFloats, twiddles += kRadix - 1) {
      for (float* some = first; some != first + Strip::kBlock; some += hn::Lanes(d)) {
        butterfly(some, step, x);
        store_parts(d, x[0], some, Strip::kBlock);
#pragma GCC unroll 8
        for (std::size_t q = 1; q < kRadix; ++q)
          store_parts(d, times(x[q], broadcast(d, twiddles[q - 1])), some + q * step, Strip::kBlock);
      }
    }
  }
}

void run_passes(std::span<const FftPass> passes, Columns columns, std::size_t from) {
  // A transform this short stays in the first-level cache through all its passes.
  constexpr std::size_t kCachedRows = 192;
  const std::size_t to = from + passes.front().length;
  for (std::size_t k = 0; k < passes.size(); ++k) {
    const FftPass& pass = passes[k];
    if (k == 1 && to - from > kCachedRows) {
      for (std::size_t row = from; row < to; row += pass.length) run_passes(passes.subspan(1), columns, row);
      return;
    }
    constexpr decltype(&run_pass<2>) kByRadix[] = {nullptr,     nullptr,     run_pass<2>,
                                                   run_pass<3>, run_pass<4>, run_pass<5>,
                                                   nullptr,     run_pass<7>, run_pass<8>};
    kByRadix[pass.radix](pass, columns, from, to);
  }
}

void column_kernel(std::span<const FftPass> passes, const std::uint32_t* bin_of_row, Strip& strip, Rows out) {
  for (std::size_t column = 0; column < strip.padded_columns(); column += Strip::kBlock) {
    run_passes(passes, {strip.at(0, column), bin_of_row, {out.data + column, out.stride}}, 0);
  }
}

}  // namespace sarflow::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace sarflow {

HWY_EXPORT(column_kernel);

void ColumnFft::run(Strip& strip, Rows out) const {
  HWY_DYNAMIC_DISPATCH(column_kernel)(plan_.passes, plan_.bin_of_row.data(), strip, out);
}

}  // namespace sarflow
#endif
