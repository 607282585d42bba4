#include "nodes/range/range_kernels.hpp"

#include <algorithm>

#include "nodes/dsp/phase.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "nodes/range/range_kernels.cpp"
#include <hwy/foreach_target.h>

#include "nodes/dsp/simd_inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace sarflow::HWY_NAMESPACE {

void ramp_kernel(const Sample* in, const Sample* weights, PhaseRamp ramp, Sample* out, std::size_t count) {
  // The ramp advances by recurrence in float, and is set again from double before the error can grow.
  constexpr std::size_t kRun = 256;
  const Floats d;
  const std::size_t lanes = hn::Lanes(d);
  Sample spreads[hn::MaxLanes(d)];
  store(d, phasor(d, hn::Mul(counting(d, 0), hn::Set(d, static_cast<float>(fraction(ramp.step_cycles))))),
        spreads);
  const auto spread = load_unordered(d, spreads);
  const auto advance = broadcast(d, Sample(turn(ramp.step_cycles * static_cast<double>(lanes))));
  const Complex64 run_step = count > kRun ? turn(ramp.step_cycles * kRun) : 1;

  Complex64 anchor = turn(ramp.start_cycles);
  const std::size_t body = count - count % lanes;
  for (std::size_t start = 0; start < body; start += kRun, anchor *= run_step) {
    auto now = times(spread, broadcast(d, Sample(anchor)));
    const std::size_t end = std::min(start + kRun, body);
    for (std::size_t k = start; k < end; k += lanes) {
      store_unordered(d, times(times(load_unordered(d, in + k), load_unordered(d, weights + k)), now),
                      out + k);
      now = times(now, advance);
    }
  }
  if (body == count) return;
  const Complex64 step = turn(ramp.step_cycles);
  anchor = turn(ramp.start_cycles + ramp.step_cycles * static_cast<double>(body));
  for (std::size_t k = body; k < count; ++k, anchor *= step) out[k] = in[k] * weights[k] * Sample(anchor);
}

}  // namespace sarflow::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace sarflow {

HWY_EXPORT(ramp_kernel);

void weigh_and_ramp(std::span<const Sample> in, std::span<const Sample> weights, PhaseRamp ramp,
                    std::span<Sample> out) {
  HWY_DYNAMIC_DISPATCH(ramp_kernel)(in.data(), weights.data(), ramp, out.data(), out.size());
}

}  // namespace sarflow
#endif
