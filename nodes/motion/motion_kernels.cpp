#include "nodes/motion/motion_kernels.hpp"

#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "nodes/motion/motion_kernels.cpp"
#include <hwy/foreach_target.h>

#include "nodes/dsp/simd_inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace sarflow::HWY_NAMESPACE {

template <class D>
HWY_INLINE hn::Vec<D> distance(D d, const Path& path, std::size_t n, Vec3 point) {
  const auto x = hn::Sub(hn::LoadU(d, &path.x[n]), hn::Set(d, point.x));
  const auto y = hn::Sub(hn::LoadU(d, &path.y[n]), hn::Set(d, point.y));
  const auto z = hn::Sub(hn::LoadU(d, &path.z[n]), hn::Set(d, point.z));
  return hn::Sqrt(hn::MulAdd(x, x, hn::MulAdd(y, y, hn::Mul(z, z))));
}

void path_kernel(const Path& out, const Path& back, Vec3 point, double* lengths, std::size_t count) {
  const hn::ScalableTag<double> d;
  const hn::CappedTag<double, 1> one;
  std::size_t n = 0;
  for (; n + hn::Lanes(d) <= count; n += hn::Lanes(d)) {
    hn::StoreU(hn::Add(distance(d, out, n, point), distance(d, back, n, point)), d, lengths + n);
  }
  for (; n < count; ++n) {
    lengths[n] = hn::GetLane(hn::Add(distance(one, out, n, point), distance(one, back, n, point)));
  }
}

template <class D>
HWY_INLINE Complex<D> factor_at(D d, const RowRotation& row, hn::Vec<D> x) {
  const auto turned =
      phasor(d, hn::MulAdd(hn::MulAdd(hn::Set(d, row.curve_cycles), x, hn::Set(d, row.slope_cycles)), x,
                           hn::Set(d, row.constant_cycles)));
  return {hn::Mul(turned.re, hn::Set(d, row.gain)), hn::Mul(turned.im, hn::Set(d, row.gain))};
}

// A parabola's second difference is constant. So the factor advances by one product and its step by another,
// where a sine and a cosine would take four times as long. Rounding grows with the square of the number of
// steps, to -70 dB in the widest strip, and is nearly the same in every channel.
template <bool kAdd>
HWY_INLINE void rotate(const RowRotation& row, Sample bend, std::size_t cells, float first_x,
                       const Sample* upcoming, float* out, std::size_t block_floats) {
  const Floats d;
  constexpr std::size_t kLanes = hn::MaxLanes(d);
  const auto width = hn::Set(d, static_cast<float>(kLanes));
  const auto x = counting(d, first_x);
  const Complex<Floats> turn = broadcast(d, bend);
  Complex<Floats> factor = factor_at(d, row, x);
  Complex<Floats> step =
      phasor(d, hn::Mul(hn::MulAdd(hn::Set(d, row.curve_cycles), hn::Add(hn::Add(x, x), width),
                                   hn::Set(d, row.slope_cycles)),
                        width));
  const auto rotate_block = [&](const Sample* in) HWY_ATTR {
#pragma GCC unroll 4
    for (std::size_t k = 0; k < Strip::kBlock; k += kLanes) {
      const auto value = load(d, in + k);
      store_parts(
          d, kAdd ? times_add(value, factor, load_parts(d, out + k, Strip::kBlock)) : times(value, factor),
          out + k, Strip::kBlock);
      factor = times(factor, step);
      step = times(step, turn);
    }
    out += block_floats;
  };
  const Sample* in = row.samples;
  for (; cells >= Strip::kBlock; cells -= Strip::kBlock, in += Strip::kBlock, upcoming += Strip::kBlock) {
    __builtin_prefetch(upcoming);
    __builtin_prefetch(upcoming + kLineSamples);
    rotate_block(in);
  }
  __builtin_prefetch(upcoming + cells - 1);
  if (cells == 0) return;
  __builtin_prefetch(upcoming);
  Sample padded[Strip::kBlock];
#pragma GCC unroll 16
  for (std::size_t k = 0; k < Strip::kBlock; ++k) padded[k] = k < cells ? in[k] : Sample{};
  rotate_block(padded);
}

void rotate_kernel(std::span<const RowRotation> rows, float first_x, bool add, Strip& out,
                   std::size_t first_row) {
  // Each row is a short piece of another page, which the hardware cannot foresee.
  constexpr std::size_t kRowsAhead = 8;
  const Floats d;
  constexpr std::size_t kLanes = hn::MaxLanes(d);
  Sample bends[kLanes];
  for (std::size_t n = 0; n < rows.size(); ++n) {
    if (n % kLanes == 0) {
      HWY_ALIGN float curves[kLanes];
      for (std::size_t k = 0; k < kLanes; ++k)
        curves[k] = rows[std::min(n + k, rows.size() - 1)].curve_cycles;
      store(d, phasor(d, hn::Mul(hn::Load(d, curves), hn::Set(d, 2.0F * kLanes * kLanes))), bends);
    }
    if (!add && rows[n].samples == nullptr) out.clear_row(first_row + n);
    if (rows[n].samples == nullptr) continue;
    const Sample* upcoming = rows[std::min(n + kRowsAhead, rows.size() - 1)].samples;
    if (upcoming == nullptr) upcoming = rows[n].samples;
    float* row = out.at(first_row + n, 0);
    if (add) {
      rotate<true>(rows[n], bends[n % kLanes], out.columns(), first_x, upcoming, row, out.block_floats());
    } else {
      rotate<false>(rows[n], bends[n % kLanes], out.columns(), first_x, upcoming, row, out.block_floats());
    }
  }
}

// Both callers are sums of weighted, shifted copies: they differ only in the step between the copies. The
// weights' real and imaginary parts have sums of their own, so the samples stay interleaved until the end.
template <std::size_t kVectors, class D>
HWY_INLINE void weighted_sum(D d, const Sample* in, std::size_t step, std::span<const Sample> weights,
                             Sample* out) {
  const std::size_t lanes = hn::Lanes(d);
  Complex<D> sums[2 * kVectors];
  for (const Sample weight : weights) {
    const Complex<D> factor = broadcast(d, weight);
#pragma GCC unroll 4
    for (std::size_t v = 0; v < 2 * kVectors; ++v) {
      const auto parts = hn::LoadU(d, reinterpret_cast<const float*>(in) + v * lanes);
      sums[v] = {hn::MulAdd(parts, factor.re, sums[v].re), hn::MulAdd(parts, factor.im, sums[v].im)};
    }
    in += step;
  }
#pragma GCC unroll 2
  for (std::size_t v = 0; v < kVectors; ++v) {
    const Complex<D> by_real = deinterleaved(d, sums[2 * v].re, sums[2 * v + 1].re);
    const Complex<D> by_imaginary = deinterleaved(d, sums[2 * v].im, sums[2 * v + 1].im);
    store(d, Complex<D>{hn::Sub(by_real.re, by_imaginary.im), hn::Add(by_real.im, by_imaginary.re)},
          out + v * lanes);
  }
}

void sum_kernel(const Sample* in, std::size_t step, std::span<const Sample> weights, std::span<Sample> out) {
  const Floats d;
  const std::size_t lanes = hn::Lanes(d);
  std::size_t k = 0;
  for (; k + 2 * lanes <= out.size(); k += 2 * lanes) weighted_sum<2>(d, in + k, step, weights, &out[k]);
  for (; k + lanes <= out.size(); k += lanes) weighted_sum<1>(d, in + k, step, weights, &out[k]);
  for (; k < out.size(); ++k) weighted_sum<1>(OneFloat(), in + k, step, weights, &out[k]);
}

}  // namespace sarflow::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace sarflow {

HWY_EXPORT(path_kernel);
HWY_EXPORT(rotate_kernel);
HWY_EXPORT(sum_kernel);

void path_lengths(const Path& transmitter, const Path& receiver, Vec3 point_m, std::span<double> lengths_m) {
  HWY_DYNAMIC_DISPATCH(path_kernel)(transmitter, receiver, point_m, lengths_m.data(), lengths_m.size());
}

void rotate_rows(std::span<const RowRotation> rows, float first_x, bool add, Strip& out,
                 std::size_t first_row) {
  HWY_DYNAMIC_DISPATCH(rotate_kernel)(rows, first_x, add, out, first_row);
}

void correlate(std::span<const Sample> in, std::span<const Sample> taps, std::span<Sample> out) {
  HWY_DYNAMIC_DISPATCH(sum_kernel)(in.data(), 1, taps, out);
}

void sum_rows(Rows in, std::span<const Sample> weights, std::span<Sample> out) {
  HWY_DYNAMIC_DISPATCH(sum_kernel)(in.data, in.stride, weights, out);
}

}  // namespace sarflow
#endif
