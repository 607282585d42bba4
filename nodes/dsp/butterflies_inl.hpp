// The butterflies of forward transforms, one transform in each lane. The guard is as in simd_inl.hpp.
#if defined(SARFLOW_BUTTERFLIES_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef SARFLOW_BUTTERFLIES_INL
#undef SARFLOW_BUTTERFLIES_INL
#else
#define SARFLOW_BUTTERFLIES_INL
#endif

#include "nodes/dsp/math.hpp"
#include "nodes/dsp/simd_inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace sarflow::HWY_NAMESPACE {

// a - j b, and a + j b
template <class D>
HWY_INLINE Complex<D> minus_j(const Complex<D>& a, const Complex<D>& b) {
  return {hn::Add(a.re, b.im), hn::Sub(a.im, b.re)};
}
template <class D>
HWY_INLINE Complex<D> plus_j(const Complex<D>& a, const Complex<D>& b) {
  return {hn::Sub(a.re, b.im), hn::Add(a.im, b.re)};
}

template <class D>
HWY_INLINE Complex<D> scaled_add(float scale, const Complex<D>& a, const Complex<D>& sum) {
  const auto factor = hn::Set(D(), scale);
  return {hn::MulAdd(factor, a.re, sum.re), hn::MulAdd(factor, a.im, sum.im)};
}

template <class D>
HWY_INLINE void four_points(Complex<D>& a, Complex<D>& b, Complex<D>& c, Complex<D>& d) {
  const Complex<D> even_sum = plus(a, c);
  const Complex<D> even_difference = minus(a, c);
  const Complex<D> odd_sum = plus(b, d);
  const Complex<D> odd_difference = minus(b, d);
  a = plus(even_sum, odd_sum);
  b = minus_j(even_difference, odd_difference);
  c = minus(even_sum, odd_sum);
  d = plus_j(even_difference, odd_difference);
}

template <class D>
HWY_INLINE void eight_points(Complex<D> (&x)[8]) {
  constexpr auto kHalfRoot = static_cast<float>(0.5 * std::numbers::sqrt2);
  four_points(x[0], x[2], x[4], x[6]);
  four_points(x[1], x[3], x[5], x[7]);
  const Complex<D> even[] = {x[0], x[2], x[4], x[6]};
  const Complex<D> odd[] = {x[1], minus_j(x[3], x[3]), x[5], plus_j(x[7], x[7])};
  x[0] = plus(even[0], odd[0]);
  x[4] = minus(even[0], odd[0]);
  x[1] = scaled_add(kHalfRoot, odd[1], even[1]);
  x[5] = scaled_add(-kHalfRoot, odd[1], even[1]);
  x[2] = minus_j(even[2], odd[2]);
  x[6] = plus_j(even[2], odd[2]);
  x[3] = scaled_add(-kHalfRoot, odd[3], even[3]);
  x[7] = scaled_add(kHalfRoot, odd[3], even[3]);
}

// Complex<D>s k and kRadix - k have the same cosines and opposite sines. Unrolling turns both into constants.
template <class D, std::size_t kRadix>
HWY_INLINE void odd_points(Complex<D> (&x)[kRadix]) {
  constexpr std::size_t kHalf = kRadix / 2;
  const Complex<D> first = x[0];
  Complex<D> sums[kHalf];
  Complex<D> differences[kHalf];
#pragma GCC unroll 4
  for (std::size_t k = 1; k <= kHalf; ++k) {
    sums[k - 1] = plus(x[k], x[kRadix - k]);
    differences[k - 1] = minus(x[k], x[kRadix - k]);
    x[0] = plus(x[0], sums[k - 1]);
  }
#pragma GCC unroll 4
  for (std::size_t q = 1; q <= kHalf; ++q) {
    Complex<D> cosines = first;
    Complex<D> sines;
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

template <class D, std::size_t kRadix>
HWY_INLINE void butterfly(Complex<D> (&x)[kRadix]) {
  if constexpr (kRadix == 2) {
    const Complex<D> sum = plus(x[0], x[1]);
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

}  // namespace sarflow::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
