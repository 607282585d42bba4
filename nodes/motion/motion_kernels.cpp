#include "nodes/motion/motion_kernels.hpp"

#include <algorithm>

#include "nodes/dsp/phase.hpp"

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

// The factors for one vector of cells after another. A parabola's second difference is constant. So the
// factor advances by one product and its step by another, where a sine and a cosine would take four times as
// long. Rounding grows with the square of the number of steps, to -70 dB in the widest strip, and is nearly
// the same in every channel.
struct CurvedPhase {
  static constexpr float kWidth = hn::MaxLanes(Floats());

  /// What `difference` is the phasor of.
  static float difference_cycles(const RowRotation& row) { return 2 * kWidth * kWidth * row.curve_cycles; }

  HWY_INLINE CurvedPhase(const RowRotation& row, float first_x, Sample difference)
      : factor(factor_at(Floats(), row, counting(Floats(), first_x))),
        step(phasor(Floats(), hn::MulAdd(hn::Set(Floats(), 2 * kWidth * row.curve_cycles),
                                         counting(Floats(), first_x + kWidth / 2),
                                         hn::Set(Floats(), kWidth * row.slope_cycles)))),
        bend(broadcast(Floats(), difference)) {}

  HWY_INLINE Complex<Floats> next() {
    const Complex<Floats> now = factor;
    factor = times(factor, step);
    step = times(step, bend);
    return now;
  }

  Complex<Floats> factor;
  Complex<Floats> step;
  Complex<Floats> bend;
};

// The same by the nearest straight line, in one product. Two factors take turns, so that neither waits for
// the last.
struct StraightPhase {
  static float difference_cycles(const RowRotation& row) { return CurvedPhase::kWidth * row.slope_cycles; }

  HWY_INLINE StraightPhase(const RowRotation& row, float first_x, Sample difference)
      : factor(
            factor_at(Floats(),
                      {nullptr, row.gain, row.constant_cycles + 0.5F * row.curve_cycles * first_x * first_x,
                       row.slope_cycles},
                      counting(Floats(), first_x))),
        following(times(factor, broadcast(Floats(), difference))),
        two_steps(broadcast(Floats(), difference * difference)) {}

  HWY_INLINE Complex<Floats> next() {
    const Complex<Floats> now = factor;
    factor = following;
    following = times(now, two_steps);
    return now;
  }

  Complex<Floats> factor;
  Complex<Floats> following;
  Complex<Floats> two_steps;
};

template <bool kAdd, typename Phase>
HWY_INLINE void rotate_block(const Sample* in, Phase& phase, float* out) {
  const Floats d;
#pragma GCC unroll 4
  for (std::size_t k = 0; k < Strip::kBlock; k += hn::MaxLanes(d)) {
    const auto value = load(d, in + k);
    store_parts(d,
                kAdd ? times_add(value, phase.next(), load_parts(d, out + k, Strip::kBlock))
                     : times(value, phase.next()),
                out + k, Strip::kBlock);
  }
}

template <bool kAdd, typename Phase>
void rotate(std::span<const RowRotation> rows, float first_x, Strip& out, std::size_t first_row) {
  // Each row is a short piece of another page, which the hardware cannot foresee.
  constexpr std::size_t kRowsAhead = 8;
  const Floats d;
  constexpr std::size_t kLanes = hn::MaxLanes(d);
  const std::size_t whole = out.columns() / Strip::kBlock * Strip::kBlock;
  const std::size_t rest = out.columns() - whole;
  const std::size_t block_floats = out.block_floats();
  Sample differences[kLanes];
  Sample padded[Strip::kBlock];
  for (std::size_t n = 0; n < rows.size(); ++n) {
    if (n % kLanes == 0) {
      HWY_ALIGN float cycles[kLanes];
      for (std::size_t k = 0; k < kLanes; ++k)
        cycles[k] = Phase::difference_cycles(rows[std::min(n + k, rows.size() - 1)]);
      store(d, phasor(d, hn::Load(d, cycles)), differences);
      // Without vectors there are so many steps that the polynomial's error would show.
      if (kLanes == 1) differences[0] = Sample(turn(cycles[0]));
    }
    const Sample* in = rows[n].samples;
    if (!kAdd && in == nullptr) out.clear_row(first_row + n);
    if (in == nullptr) continue;
    const Sample* upcoming = rows[std::min(n + kRowsAhead, rows.size() - 1)].samples;
    if (upcoming == nullptr) upcoming = in;
    // Early, since a vector cannot be read until all the writes to it are done.
    std::copy_n(in + whole, rest, padded);
    Phase phase(rows[n], first_x, differences[n % kLanes]);
    float* row = out.at(first_row + n, 0);
    for (std::size_t k = 0; k < whole; k += Strip::kBlock, row += block_floats) {
      __builtin_prefetch(upcoming + k);
      __builtin_prefetch(upcoming + k + kLineSamples);
      rotate_block<kAdd>(in + k, phase, row);
    }
    __builtin_prefetch(upcoming + whole + rest - 1);
    if (rest == 0) continue;
    __builtin_prefetch(upcoming + whole);
    rotate_block<kAdd>(padded, phase, row);
  }
}

void rotate_kernel(std::span<const RowRotation> rows, float first_x, bool add, Strip& out,
                   std::size_t first_row) {
  // The line then errs by 0.07 degrees at most, which is far less than channels are matched to.
  constexpr float kStraightCycles = 4e-4F;
  const float reach = std::max(-first_x, first_x + static_cast<float>(out.columns()));
  const float most_curve = kStraightCycles / (reach * reach);
  if (add) return rotate<true, CurvedPhase>(rows, first_x, out, first_row);
  if (std::ranges::all_of(rows,
                          [&](const RowRotation& row) { return std::abs(row.curve_cycles) < most_curve; }))
    return rotate<false, StraightPhase>(rows, first_x, out, first_row);
  rotate<false, CurvedPhase>(rows, first_x, out, first_row);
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
