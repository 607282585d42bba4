// The geometry that the backprojection kernels share. It is read once for each instruction set.
#if defined(SARFLOW_IMAGE_KERNELS_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef SARFLOW_IMAGE_KERNELS_INL
#undef SARFLOW_IMAGE_KERNELS_INL
#else
#define SARFLOW_IMAGE_KERNELS_INL
#endif

#include <cstdint>

#include "nodes/dsp/simd_inl.hpp"
#include "nodes/image/interpolator.hpp"
#include "nodes/image/kernels.hpp"

HWY_BEFORE_NAMESPACE();
namespace sarflow::HWY_NAMESPACE::imaging {

using Doubles = hn::CappedTag<double, 8>;
using Number = hn::Vec<Doubles>;

struct Points {
  Number x, y, z;
};

HWY_INLINE Number all(double value) { return hn::Set(Doubles(), value); }
HWY_INLINE Points all(Vec3 v) { return {all(v.x), all(v.y), all(v.z)}; }

template <typename Columns>
HWY_INLINE Points points_at(const Columns& columns, std::size_t i) {
  const Doubles d;
  return {hn::Load(d, &columns.x[i]), hn::Load(d, &columns.y[i]), hn::Load(d, &columns.z[i])};
}

HWY_INLINE Points minus(const Points& a, const Points& b) {
  return {hn::Sub(a.x, b.x), hn::Sub(a.y, b.y), hn::Sub(a.z, b.z)};
}

HWY_INLINE Number inner(const Points& a, const Points& b) {
  return hn::MulAdd(a.x, b.x, hn::MulAdd(a.y, b.y, hn::Mul(a.z, b.z)));
}

struct Sight {
  Number range_m;
  Number cosine;    // Of the angle to the beam's axis.
  Number nearer_m;  // The envelope peaks this much short of the range.
};

HWY_INLINE Sight sight(const Points& at, const Points& transmit, const Points& receive, const Points& axis,
                       const Points& lead) {
  const Points out = minus(at, transmit);
  const Points back = minus(at, receive);
  const Number path = hn::Add(hn::Sqrt(inner(out, out)), hn::Sqrt(inner(back, back)));
  const Points both{hn::Add(out.x, back.x), hn::Add(out.y, back.y), hn::Add(out.z, back.z)};
  const Number per_m = hn::Div(all(1.0), hn::Add(path, all(1e-9)));
  return {hn::Mul(path, all(0.5)), hn::Mul(inner(both, axis), per_m), hn::Mul(inner(both, lead), per_m)};
}

/// Rounds to an integer in [0, most].
HWY_INLINE void store_index(Number value, double most, std::int32_t* to) {
  const hn::Rebind<std::int32_t, Doubles> d;
  hn::Store(hn::DemoteTo(d, hn::Min(hn::Max(hn::Add(value, all(0.5)), all(0.0)), all(most))), d, to);
}

/// Stores the first tap of the interpolator, among `samples`, and in the low bits the fraction.
HWY_INLINE void store_taps(Number position, std::size_t samples, std::int32_t* to) {
  store_index(hn::MulSub(position, all(kFractions), all(kFractions)),
              (samples - kTaps + 1.0) * kFractions - 1, to);
}

HWY_INLINE void store_weight_index(Number offset, const Illumination& light, std::int32_t* to) {
  store_index(hn::Mul(hn::Abs(offset), all(Illumination::kSteps / light.reach())), Illumination::kSteps, to);
}

HWY_INLINE void store_float(Number value, float* to) {
  const hn::Rebind<float, Doubles> d;
  hn::Store(hn::DemoteTo(d, value), d, to);
}

HWY_INLINE void store_cycles(Number cycles, float* to) {
  store_float(hn::Sub(cycles, hn::Round(cycles)), to);
}

HWY_INLINE const float* tap_weights(const float* table, std::int32_t taps) {
  return table + kTaps * (taps & (kFractions - 1));
}

}  // namespace sarflow::HWY_NAMESPACE::imaging
HWY_AFTER_NAMESPACE();

#endif
