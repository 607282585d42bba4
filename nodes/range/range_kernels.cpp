#include "nodes/range/range_kernels.hpp"

#include <algorithm>
#include <cstring>

#include "nodes/dsp/phase.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "nodes/range/range_kernels.cpp"
#include <hwy/foreach_target.h>

#include "nodes/dsp/simd_inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace sarflow::HWY_NAMESPACE {

// Packets have no alignment, so their bytes go through memcpy, which compiles to an unaligned load.

// Returns the largest magnitude.
template <class D>
HWY_INLINE float widen(D d, const std::byte* in, float* out, std::size_t& at, std::size_t count) {
  const hn::Rebind<std::int16_t, D> d16;
  const hn::Rebind<std::int32_t, D> d32;
  auto largest = hn::Zero(d);
  std::size_t k = at;
  for (; k + hn::Lanes(d) <= count; k += hn::Lanes(d)) {
    // The packet is in main memory, and the hardware does not look past the end of a page.
    __builtin_prefetch(in + 2 * k + 4096);
    HWY_ALIGN std::int16_t lanes[hn::MaxLanes(d16)];
    std::memcpy(lanes, in + 2 * k, sizeof lanes);
    const auto value = hn::ConvertTo(d, hn::PromoteTo(d32, hn::Load(d16, lanes)));
    largest = hn::Max(largest, hn::Abs(value));
    hn::StoreU(value, d, out + k);
  }
  at = k;
  return hn::GetLane(hn::MaxOfLanes(d, largest));
}

float unpack_integers(const std::byte* in, float* out, std::size_t count) {
  std::size_t at = 0;
  const float body = widen(Floats(), in, out, at, count);
  return std::max(body, widen(OneFloat(), in, out, at, count));
}

// Returns the sum of magnitudes, which unlike a maximum is sure to carry a NaN.
float unpack_floats(const std::byte* in, float* out, std::size_t count) {
  std::memcpy(out, in, count * sizeof(float));
  const Floats d;
  auto sums = hn::Zero(d);
  std::size_t k = 0;
  for (; k + hn::Lanes(d) <= count; k += hn::Lanes(d)) sums = hn::Add(sums, hn::Abs(hn::LoadU(d, out + k)));
  float sum = hn::GetLane(hn::SumOfLanes(d, sums));
  for (; k < count; ++k) sum += std::abs(out[k]);
  return sum;
}

void ramp_kernel(const Sample* in, const Sample* weights, PhaseRamp ramp, Sample* out, std::size_t count) {
  // The ramp advances by recurrence in float, and is set again from double before the error can grow.
  constexpr std::size_t kRun = 256;
  const Floats d;
  const std::size_t lanes = hn::Lanes(d);
  const Complex64 step = turn(ramp.step_cycles);
  Sample first[16];
  Complex64 across = 1;
  for (std::size_t lane = 0; lane < lanes; ++lane, across *= step) first[lane] = Sample(across);
  const auto spread = load(d, first);
  const auto advance = broadcast(d, Sample(across));
  const Complex64 run_step = turn(ramp.step_cycles * kRun);

  Complex64 anchor = turn(ramp.start_cycles);
  const std::size_t body = count - count % lanes;
  for (std::size_t start = 0; start < body; start += kRun, anchor *= run_step) {
    auto now = times(spread, broadcast(d, Sample(anchor)));
    for (std::size_t k = start; k < std::min(start + kRun, body); k += lanes) {
      store(d, times(times(load(d, in + k), load(d, weights + k)), now), out + k);
      now = times(now, advance);
    }
  }
  anchor = turn(ramp.start_cycles + ramp.step_cycles * static_cast<double>(body));
  for (std::size_t k = body; k < count; ++k, anchor *= step) out[k] = in[k] * weights[k] * Sample(anchor);
}

}  // namespace sarflow::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace sarflow {

HWY_EXPORT(unpack_integers);
HWY_EXPORT(unpack_floats);
HWY_EXPORT(ramp_kernel);

PulseHealth unpack(const RawPulse& pulse, std::span<Sample> out) {
  auto* parts = reinterpret_cast<float*>(out.data());
  if (pulse.format == SampleFormat::kCi16) {
    const float largest = HWY_DYNAMIC_DISPATCH(unpack_integers)(pulse.samples.data(), parts, 2 * out.size());
    if (largest == 0) return PulseHealth::kUnusable;
    return largest >= 32767 ? PulseHealth::kClipped : PulseHealth::kSound;
  }
  // Past this sum, the powers of later stages could overflow a float.
  constexpr float kLargestSum = 1e17F;
  const float sum = HWY_DYNAMIC_DISPATCH(unpack_floats)(pulse.samples.data(), parts, 2 * out.size());
  return sum > 0 && sum < kLargestSum ? PulseHealth::kSound : PulseHealth::kUnusable;
}

void weigh_and_ramp(std::span<const Sample> in, std::span<const Sample> weights, PhaseRamp ramp,
                    std::span<Sample> out) {
  HWY_DYNAMIC_DISPATCH(ramp_kernel)(in.data(), weights.data(), ramp, out.data(), out.size());
}

}  // namespace sarflow
#endif
