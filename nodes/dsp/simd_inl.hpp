// Complex arithmetic for Highway kernels. Like every per-target header, this one is read once for each
// instruction set, so it has Highway's toggling guard in place of #pragma once.
#if defined(SARFLOW_SIMD_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef SARFLOW_SIMD_INL
#undef SARFLOW_SIMD_INL
#else
#define SARFLOW_SIMD_INL
#endif

#include <hwy/highway.h>

#include "nodes/dsp/buffer.hpp"

HWY_BEFORE_NAMESPACE();
namespace sarflow::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

/// At most 16 lanes, so that padding rows to 16 samples suits every target.
using Floats = hn::CappedTag<float, 16>;
using OneFloat = hn::CappedTag<float, 1>;

template <class D>
struct Complex {
  // Spelt out, since an implicit constructor lacks the target's attributes, which NEON's vectors need.
  HWY_INLINE Complex() : re(hn::Zero(D())), im(hn::Zero(D())) {}
  HWY_INLINE Complex(hn::Vec<D> real, hn::Vec<D> imaginary) : re(real), im(imaginary) {}

  hn::Vec<D> re;
  hn::Vec<D> im;
};

template <class D>
HWY_INLINE Complex<D> load(D d, const Sample* from) {
  const auto* parts = reinterpret_cast<const float*>(from);
#if HWY_TARGET == HWY_AVX2
  // Highway moves values between the halves of a vector, which is slow on AMD's cores. Loading them there is
  // not.
  if constexpr (hn::MaxLanes(D()) == 8) {
    const __m256 first = _mm256_loadu2_m128(parts + 8, parts);
    const __m256 second = _mm256_loadu2_m128(parts + 12, parts + 4);
    return {{_mm256_shuffle_ps(first, second, 0x88)}, {_mm256_shuffle_ps(first, second, 0xdd)}};
  }
#endif
  Complex<D> z;
  hn::LoadInterleaved2(d, parts, z.re, z.im);
  return z;
}

template <class D>
HWY_INLINE void store(D d, const Complex<D>& z, Sample* to) {
  hn::StoreInterleaved2(z.re, z.im, d, reinterpret_cast<float*>(to));
}

/// For work that treats every lane alike. The samples lie in the lanes in the order that is quickest, and
/// store_unordered() puts them back.
HWY_INLINE Complex<Floats> load_unordered(Floats d, const Sample* from) {
#if HWY_TARGET == HWY_AVX2
  const __m256 first = hn::LoadU(d, reinterpret_cast<const float*>(from)).raw;
  const __m256 second = hn::LoadU(d, reinterpret_cast<const float*>(from) + 8).raw;
  return {{_mm256_shuffle_ps(first, second, 0x88)}, {_mm256_shuffle_ps(first, second, 0xdd)}};
#else
  return load(d, from);
#endif
}

HWY_INLINE void store_unordered(Floats d, const Complex<Floats>& z, Sample* to) {
#if HWY_TARGET == HWY_AVX2
  hn::StoreU(hn::InterleaveLower(d, z.re, z.im), d, reinterpret_cast<float*>(to));
  hn::StoreU(hn::InterleaveUpper(d, z.re, z.im), d, reinterpret_cast<float*>(to) + 8);
#else
  store(d, z, to);
#endif
}

/// From two vectors that hold samples as they lie in memory.
template <class D>
HWY_INLINE Complex<D> deinterleaved(D d, hn::Vec<D> first, hn::Vec<D> second) {
  HWY_ALIGN float parts[32];
  hn::Store(first, d, parts);
  hn::Store(second, d, parts + hn::Lanes(d));
  Complex<D> z;
  hn::LoadInterleaved2(d, parts, z.re, z.im);
  return z;
}

/// From aligned real parts, and the imaginary parts that lie `apart` floats after them.
template <class D>
HWY_INLINE Complex<D> load_parts(D d, const float* real, std::size_t apart) {
  return {hn::Load(d, real), hn::Load(d, real + apart)};
}

template <class D>
HWY_INLINE void store_parts(D d, const Complex<D>& z, float* real, std::size_t apart) {
  hn::Store(z.re, d, real);
  hn::Store(z.im, d, real + apart);
}

template <class D>
HWY_INLINE Complex<D> broadcast(D d, Sample z) {
  return {hn::Set(d, z.real()), hn::Set(d, z.imag())};
}

/// first, first + 1 and so on. Highway's Iota fills its lanes one by one.
template <class D>
HWY_INLINE hn::Vec<D> counting(D d, float first) {
  HWY_ALIGN static constexpr float kLanes[] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
  return hn::Add(hn::Load(d, kLanes), hn::Set(d, first));
}

template <class D>
HWY_INLINE Complex<D> plus(const Complex<D>& a, const Complex<D>& b) {
  return {hn::Add(a.re, b.re), hn::Add(a.im, b.im)};
}

template <class D>
HWY_INLINE Complex<D> minus(const Complex<D>& a, const Complex<D>& b) {
  return {hn::Sub(a.re, b.re), hn::Sub(a.im, b.im)};
}

template <class D>
HWY_INLINE Complex<D> times(const Complex<D>& a, const Complex<D>& b) {
  return {hn::NegMulAdd(a.im, b.im, hn::Mul(a.re, b.re)), hn::MulAdd(a.im, b.re, hn::Mul(a.re, b.im))};
}

/// sum + a b
template <class D>
HWY_INLINE Complex<D> times_add(const Complex<D>& a, const Complex<D>& b, const Complex<D>& sum) {
  return {hn::NegMulAdd(a.im, b.im, hn::MulAdd(a.re, b.re, sum.re)),
          hn::MulAdd(a.im, b.re, hn::MulAdd(a.re, b.im, sum.im))};
}

template <class D>
HWY_INLINE hn::Vec<D> power(const Complex<D>& z) {
  return hn::MulAdd(z.re, z.re, hn::Mul(z.im, z.im));
}

/// exp(j 2 pi cycles), within 1e-5. One polynomial covers the whole turn, so there are no quadrants to sort.
template <class D>
HWY_INLINE Complex<D> phasor(D d, hn::Vec<D> cycles) {
  const auto x = hn::Sub(cycles, hn::Round(cycles));
  const auto xx = hn::Mul(x, x);
  auto sine = hn::Set(d, 32.7689024F);
#pragma GCC unroll 8
  for (const float term : {-74.4709775F, 81.3654986F, -41.3311229F, 6.28305409F})
    sine = hn::MulAdd(sine, xx, hn::Set(d, term));
  auto cosine = hn::Set(d, -21.0711056F);
#pragma GCC unroll 8
  for (const float term : {58.7904921F, -85.2716215F, 64.9286574F, -19.7389804F, 0.999999211F})
    cosine = hn::MulAdd(cosine, xx, hn::Set(d, term));
  return {cosine, hn::Mul(sine, x)};
}

}  // namespace sarflow::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
