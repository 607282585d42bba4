#include "nodes/dsp/column_fft.hpp"

#include <span>
#include <stdexcept>

#include "nodes/dsp/phase.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "nodes/dsp/column_fft.cpp"
#include <hwy/foreach_target.h>

#include "nodes/dsp/simd_inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace sarflow::HWY_NAMESPACE {

using Point = Complex<Floats>;

HWY_INLINE Point plus(const Point& a, const Point& b) { return {hn::Add(a.re, b.re), hn::Add(a.im, b.im)}; }
HWY_INLINE Point minus(const Point& a, const Point& b) { return {hn::Sub(a.re, b.re), hn::Sub(a.im, b.im)}; }
// a - j b, and a + j b
HWY_INLINE Point minus_j(const Point& a, const Point& b) {
  return {hn::Add(a.re, b.im), hn::Sub(a.im, b.re)};
}
HWY_INLINE Point plus_j(const Point& a, const Point& b) { return {hn::Sub(a.re, b.im), hn::Add(a.im, b.re)}; }

HWY_INLINE Point scaled_add(float scale, const Point& a, const Point& sum) {
  const auto factor = hn::Set(Floats(), scale);
  return {hn::MulAdd(factor, a.re, sum.re), hn::MulAdd(factor, a.im, sum.im)};
}

HWY_INLINE void four_points(Point& a, Point& b, Point& c, Point& d) {
  const Point even_sum = plus(a, c);
  const Point even_difference = minus(a, c);
  const Point odd_sum = plus(b, d);
  const Point odd_difference = minus(b, d);
  a = plus(even_sum, odd_sum);
  b = minus_j(even_difference, odd_difference);
  c = minus(even_sum, odd_sum);
  d = plus_j(even_difference, odd_difference);
}

HWY_INLINE void eight_points(Point (&x)[8]) {
  constexpr auto kHalfRoot = static_cast<float>(0.5 * std::numbers::sqrt2);
  four_points(x[0], x[2], x[4], x[6]);
  four_points(x[1], x[3], x[5], x[7]);
  const Point even[] = {x[0], x[2], x[4], x[6]};
  const Point odd[] = {x[1], minus_j(x[3], x[3]), x[5], plus_j(x[7], x[7])};
  x[0] = plus(even[0], odd[0]);
  x[4] = minus(even[0], odd[0]);
  x[1] = scaled_add(kHalfRoot, odd[1], even[1]);
  x[5] = scaled_add(-kHalfRoot, odd[1], even[1]);
  x[2] = minus_j(even[2], odd[2]);
  x[6] = plus_j(even[2], odd[2]);
  x[3] = scaled_add(-kHalfRoot, odd[3], even[3]);
  x[7] = scaled_add(kHalfRoot, odd[3], even[3]);
}

// Points k and kRadix - k have the same cosines and opposite sines. Unrolling turns both into constants.
template <std::size_t kRadix>
HWY_INLINE void odd_points(Point (&x)[kRadix]) {
  constexpr std::size_t kHalf = kRadix / 2;
  const Point first = x[0];
  Point sums[kHalf];
  Point differences[kHalf];
#pragma GCC unroll 4
  for (std::size_t k = 1; k <= kHalf; ++k) {
    sums[k - 1] = plus(x[k], x[kRadix - k]);
    differences[k - 1] = minus(x[k], x[kRadix - k]);
    x[0] = plus(x[0], sums[k - 1]);
  }
#pragma GCC unroll 4
  for (std::size_t q = 1; q <= kHalf; ++q) {
    Point cosines = first;
    Point sines{hn::Zero(Floats()), hn::Zero(Floats())};
#pragma GCC unroll 4
    for (std::size_t k = 1; k <= kHalf; ++k) {
      const double angle = 2 * kPi * static_cast<double>(q * k) / kRadix;
      cosines = scaled_add(static_cast<float>(std::cos(angle)), sums[k - 1], cosines);
      sines = scaled_add(static_cast<float>(std::sin(angle)), differences[k - 1], sines);
    }
    x[q] = minus_j(cosines, sines);
    x[kRadix - q] = plus_j(cosines, sines);
  }
}

template <std::size_t kRadix>
HWY_INLINE void butterfly(const float* first, std::size_t step, Point (&x)[kRadix]) {
#pragma GCC unroll 8
  for (std::size_t q = 0; q < kRadix; ++q) x[q] = load_parts(Floats(), first + q * step, Strip::kBlock);
  if constexpr (kRadix == 2) {
    const Point sum = plus(x[0], x[1]);
    x[1] = minus(x[0], x[1]);
    x[0] = sum;
  } else if constexpr (kRadix == 4) {
    four_points(x[0], x[1], x[2], x[3]);
  } else if constexpr (kRadix == 8) {
    eight_points(x);
  } else {
    odd_points(x);
  }
}

// One block of columns, and where their bins go.
struct Columns {
  float* rows;
  const std::uint32_t* bin_of_row;
  Rows out;
};

// Decimation in frequency, over rows [from, to).
template <std::size_t kRadix>
void run_pass(const ColumnFft::Pass& pass, Columns columns, std::size_t from, std::size_t to) {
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

void run_passes(std::span<const ColumnFft::Pass> passes, Columns columns, std::size_t from) {
  // A transform this short stays in the first-level cache through all its passes.
  constexpr std::size_t kCachedRows = 192;
  const std::size_t to = from + passes.front().length;
  for (std::size_t k = 0; k < passes.size(); ++k) {
    const ColumnFft::Pass& pass = passes[k];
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

void column_kernel(std::span<const ColumnFft::Pass> passes, const std::uint32_t* bin_of_row, Strip& strip,
                   Rows out) {
  for (std::size_t column = 0; column < strip.padded_columns(); column += Strip::kBlock) {
    run_passes(passes, {strip.at(0, column), bin_of_row, {out.data + column, out.stride}}, 0);
  }
}

}  // namespace sarflow::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace sarflow {

HWY_EXPORT(column_kernel);

namespace {

std::size_t next_radix(std::size_t length) {
  // Eights do the most in a pass, but two fours are better than an eight and a two.
  if (length % 8 == 0 && length % 32 != 16) return 8;
  for (const std::size_t radix : {4, 2, 3, 5, 7}) {
    if (length % radix == 0) return radix;
  }
  throw std::invalid_argument("ColumnFft needs a length whose prime factors are 7 or less");
}

}  // namespace

ColumnFft::ColumnFft(std::size_t length) : bin_of_row_(length) {
  std::size_t bin_step = 1;
  for (std::size_t rest = length; rest > 1;) {
    Pass pass{next_radix(rest), rest, {}};
    rest /= pass.radix;
    for (std::size_t j = 0; j < rest; ++j) {
      for (std::size_t q = 1; q < pass.radix; ++q) {
        pass.twiddles.emplace_back(turn(-static_cast<double>(j * q) / static_cast<double>(pass.length)));
      }
    }
    for (std::size_t row = 0; row < length; ++row)
      bin_of_row_[row] += static_cast<std::uint32_t>(row / rest % pass.radix * bin_step);
    bin_step *= pass.radix;
    passes_.push_back(std::move(pass));
  }
}

void ColumnFft::run(Strip& strip, Rows out) const {
  HWY_DYNAMIC_DISPATCH(column_kernel)(passes_, bin_of_row_.data(), strip, out);
}

}  // namespace sarflow
#endif
