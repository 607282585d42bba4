#include "nodes/dsp/convolver.hpp"

#include <algorithm>
#include <array>

#include "nodes/dsp/fft.hpp"
#include "nodes/dsp/phase.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "nodes/dsp/convolver.cpp"
#include <hwy/foreach_target.h>

#include "nodes/dsp/butterflies_inl.hpp"
#include "nodes/dsp/transpose_inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace sarflow::HWY_NAMESPACE {
namespace {

constexpr std::size_t kColumns = Convolver::kColumns;
constexpr std::size_t kRowFloats = 2 * kColumns;
using Row = hn::CappedTag<float, kColumns>;
using Point = Complex<Row>;

struct Convolution {
  const Sample* in;
  std::span<Sample> out;
  Sample* overhang;  ///< For a last vector that does not fit there.
  float* rows;
  const Convolver::Square* squares;
  float cycles_per_bin;
  std::array<Sample, kColumns> advances;  ///< By the bin of the transform along a row.
};

// Decimation in frequency, over rows [from, to). The outermost pass reads the input.
template <std::size_t kRadix, bool kOutermost>
void forward_pass(const FftPass& pass, const Convolution& job, std::size_t from, std::size_t to) {
  const Row d;
  const std::size_t part = pass.length / kRadix;
  const Sample* const in = job.in;
  float* const rows = job.rows;
  for (std::size_t first = from; first < to; first += pass.length) {
    const Sample* twiddles = pass.twiddles.data();
    for (std::size_t row = first; row < first + part; ++row, twiddles += kRadix - 1) {
      for (std::size_t k = 0; k < kColumns; k += hn::Lanes(d)) {
        float* const top = rows + row * kRowFloats + k;
        Point x[kRadix];
#pragma GCC unroll 8
        for (std::size_t q = 0; q < kRadix; ++q) {
          x[q] = kOutermost ? load(d, in + (row + q * part) * kColumns + k)
                            : load_parts(d, top + q * part * kRowFloats, kColumns);
        }
        butterfly(x);
#pragma GCC unroll 8
        for (std::size_t q = 0; q < kRadix; ++q)
          store_parts(d, q == 0 ? x[q] : times(x[q], broadcast(d, twiddles[q - 1])),
                      top + q * part * kRowFloats, kColumns);
      }
    }
  }
}

// The same steps in reverse order are decimation in time. With real and imaginary parts exchanged before and
// after, that is the inverse transform.
template <std::size_t kRadix, bool kOutermost>
void backward_pass(const FftPass& pass, const Convolution& job, std::size_t from, std::size_t to) {
  const Row d;
  const std::size_t part = pass.length / kRadix;
  const std::span<Sample> out = job.out;
  float* const rows = job.rows;
  for (std::size_t first = from; first < to; first += pass.length) {
    const Sample* twiddles = pass.twiddles.data();
    for (std::size_t row = first; row < first + part; ++row, twiddles += kRadix - 1) {
      for (std::size_t k = 0; k < kColumns; k += hn::Lanes(d)) {
        float* const top = rows + row * kRowFloats + k;
        Point x[kRadix];
#pragma GCC unroll 8
        for (std::size_t q = 0; q < kRadix; ++q) {
          x[q] = load_parts(d, top + q * part * kRowFloats, kColumns);
          if (q > 0) x[q] = times(x[q], broadcast(d, twiddles[q - 1]));
        }
        butterfly(x);
#pragma GCC unroll 8
        for (std::size_t q = 0; q < kRadix; ++q) {
          const std::size_t sample = (row + q * part) * kColumns + k;
          if (!kOutermost) {
            store_parts(d, x[q], top + q * part * kRowFloats, kColumns);
          } else if (sample < out.size()) {
            const bool fits = sample + hn::Lanes(d) <= out.size();
            store(d, Point{x[q].im, x[q].re}, fits ? &out[sample] : job.overhang);
          }
        }
      }
    }
  }
}

/// Transforms down the eight rows of a square. Each value passes through `before` and `after`, which also get
/// its row and its column.
template <typename Before, typename After>
HWY_INLINE void transform_square(float* rows, const Before& before, const After& after) {
  const Row d;
  for (std::size_t k = 0; k < kColumns; k += hn::Lanes(d)) {
    Point x[kColumns];
#pragma GCC unroll 8
    for (std::size_t q = 0; q < kColumns; ++q)
      x[q] = before(load_parts(d, rows + q * kRowFloats + k, kColumns), q, k);
    butterfly(x);
#pragma GCC unroll 8
    for (std::size_t q = 0; q < kColumns; ++q)
      store_parts(d, after(x[q], q, k), rows + q * kRowFloats + k, kColumns);
  }
}

// Finishes the transform of rows [from, to), weighs it, and begins the inverse. Each step has a loop of its
// own, so that the processor can overlap the work on several squares.
HWY_FLATTEN void weigh_squares(const Convolution& job, std::size_t from, std::size_t to) {
  const Row d;
  const auto each_square = [&](const auto& step) HWY_ATTR {
    const Convolver::Square* square = job.squares + from / kColumns;
    float* const end = job.rows + to * kRowFloats;
    for (float* rows = job.rows + from * kRowFloats; rows != end; rows += kColumns * kRowFloats)
      step(rows, *square++);
  };
  const auto same = [](const Point& x, std::size_t, std::size_t) HWY_ATTR { return x; };
  const auto twiddled = [d](const Convolver::Square& square) HWY_ATTR {
    return [&square, d](const Point& x, std::size_t q, std::size_t k)
               HWY_ATTR { return q == 0 ? x : times(x, load_parts(d, square.twiddles[q] + k, kColumns)); };
  };
  const auto down = [&](float* rows, const Convolver::Square&)
                        HWY_ATTR { transform_square(rows, same, same); };
  const auto turn_over = [](float* rows, const Convolver::Square&) HWY_ATTR {
#pragma GCC unroll 2
    for (float* part = rows; part != rows + kRowFloats; part += kColumns)
      transpose_square([part](std::size_t k) { return part + k * kRowFloats; }, part, kRowFloats);
  };
  each_square(down);
  each_square(turn_over);
  each_square([&](float* rows, const Convolver::Square& square) HWY_ATTR {
    transform_square(rows, twiddled(square), [&](const Point& x, std::size_t q, std::size_t k) HWY_ATTR {
      return times(x, load_parts(d, square.weights[q] + k, kColumns));
    });
  });
  each_square([&](float* rows, const Convolver::Square& square) HWY_ATTR {
    // A column's own share of the advance comes last, when its long sum is ready. The parts are exchanged by
    // then, which conjugates it.
    Point advances[kColumns / hn::MaxLanes(d)];
    for (std::size_t k = 0; k < kColumns; k += hn::Lanes(d)) {
      advances[k / hn::Lanes(d)] =
          phasor(d, hn::Mul(hn::Load(d, square.bins + k), hn::Set(d, -job.cycles_per_bin)));
    }
    transform_square(
        rows,
        [&](const Point& x, std::size_t q, std::size_t) HWY_ATTR {
          const Point product = q == 0 ? x : times(x, broadcast(d, job.advances[q]));
          return Point{product.im, product.re};
        },
        [&](const Point& x, std::size_t q, std::size_t k)
            HWY_ATTR { return times(twiddled(square)(x, q, k), advances[k / hn::Lanes(d)]); });
  });
  each_square(turn_over);
  each_square(down);
}

template <bool kOutermost>
void convolve_rows(std::span<const FftPass> passes, const Convolution& job, std::size_t from,
                   std::size_t to) {
  using Step = decltype(&forward_pass<2, false>);
  constexpr std::pair<Step, Step> kByRadix[] = {{},
                                                {},
                                                {forward_pass<2, kOutermost>, backward_pass<2, kOutermost>},
                                                {forward_pass<3, kOutermost>, backward_pass<3, kOutermost>},
                                                {forward_pass<4, kOutermost>, backward_pass<4, kOutermost>},
                                                {forward_pass<5, kOutermost>, backward_pass<5, kOutermost>},
                                                {},
                                                {forward_pass<7, kOutermost>, backward_pass<7, kOutermost>},
                                                {forward_pass<8, kOutermost>, backward_pass<8, kOutermost>}};
  // So many rows stay in the first-level cache, beside their weights.
  constexpr std::size_t kCachedRows = 128;
  const FftPass& pass = passes.front();
  kByRadix[pass.radix].first(pass, job, from, to);
  if (passes.size() == 2) {
    // The output is in main memory, and can come meanwhile.
    for (std::size_t k = from * kColumns; k < std::min(to * kColumns, job.out.size()); k += kLineSamples)
      __builtin_prefetch(&job.out[k], 1, 2);
    weigh_squares(job, from, to);
  } else {
    const std::size_t step = to - from > kCachedRows ? passes[1].length : to - from;
    for (std::size_t row = from; row < to; row += step)
      convolve_rows<false>(passes.subspan(1), job, row, row + step);
  }
  kByRadix[pass.radix].second(pass, job, from, to);
}

}  // namespace

void convolving_kernel(std::span<const FftPass> passes, const Convolver::Square* squares, const Sample* in,
                       double advance, float* rows, std::span<Sample> out) {
  const std::size_t count = passes.front().length;
  Sample overhang[kColumns];
  Convolution job{in,   out,     overhang,
                  rows, squares, static_cast<float>(advance / static_cast<double>(count * kColumns))};
  const Complex64 step = turn(advance / kColumns);
  Complex64 phase = 1;
  for (std::size_t q = 1; q <= kColumns / 2; ++q) {
    job.advances[q] = Sample(phase *= step);
    job.advances[kColumns - q] = std::conj(job.advances[q]);
  }
  convolve_rows<true>(passes, job, 0, count);
  std::ranges::copy(std::span(overhang).first(out.size() % hn::Lanes(Row())),
                    out.last(out.size() % hn::Lanes(Row())).begin());
}

}  // namespace sarflow::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace sarflow {

HWY_EXPORT(convolving_kernel);

std::size_t Convolver::good_length(std::size_t at_least) {
  constexpr std::size_t kSquare = kColumns * kColumns;
  // An odd number of squares will do, and fast_fft_length() gives only even ones.
  return kSquare / 2 * fastest_fft_length(2 * std::max<std::size_t>(divide_up(at_least, kSquare), 2));
}

Convolver::Convolver(std::span<const Sample> weights)
    : plan_(weights.size() / kColumns, kColumns), squares_(weights.size() / (kColumns * kColumns)) {
  const std::size_t rows = plan_.bin_of_row.size();
  for (std::size_t row = 0; row < rows; ++row) {
    Square& square = squares_[row / kColumns];
    const std::size_t lane = row % kColumns;
    const std::size_t bin = plan_.bin_of_row[row];
    square.bins[lane] = static_cast<float>(bin);
    for (std::size_t q = 0; q < kColumns; ++q) {
      const Sample twiddle(turn(-static_cast<double>(bin * q) / static_cast<double>(weights.size())));
      square.twiddles[q][lane] = twiddle.real();
      square.twiddles[q][kColumns + lane] = twiddle.imag();
      square.weights[q][lane] = weights[bin + q * rows].real();
      square.weights[q][kColumns + lane] = weights[bin + q * rows].imag();
    }
  }
}

void Convolver::run(std::span<const Sample> in, double advance, Buffer<Sample>& scratch,
                    std::span<Sample> out) const {
  scratch.resize(length());
  HWY_DYNAMIC_DISPATCH(convolving_kernel)
  (plan_.passes, squares_.data(), in.data(), advance, reinterpret_cast<float*>(scratch.data()), out);
}

}  // namespace sarflow
#endif
