#include "nodes/dsp/vector_kernels.hpp"

#include <algorithm>
#include <bit>
#include <limits>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "nodes/dsp/vector_kernels.cpp"
#include <hwy/foreach_target.h>

#include <hwy/contrib/math/math-inl.h>

#include "nodes/dsp/simd_inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace sarflow::HWY_NAMESPACE {

Sample inner_kernel(const Sample* a, const Sample* b, std::size_t count) {
  const Floats d;
  auto sum = broadcast(d, Sample{});
  std::size_t k = 0;
  for (; k + hn::Lanes(d) <= count; k += hn::Lanes(d)) {
    auto left = load_unordered(d, a + k);
    left.im = hn::Neg(left.im);
    sum = times_add(left, load_unordered(d, b + k), sum);
  }
  Sample total(hn::GetLane(hn::SumOfLanes(d, sum.re)), hn::GetLane(hn::SumOfLanes(d, sum.im)));
  for (; k < count; ++k) total += std::conj(a[k]) * b[k];
  return total;
}

void add_scaled_kernel(const Sample* in, Sample scale, Sample* out, std::size_t count) {
  const Floats d;
  const auto factor = broadcast(d, scale);
  std::size_t k = 0;
  for (; k + hn::Lanes(d) <= count; k += hn::Lanes(d))
    store_unordered(d, times_add(factor, load_unordered(d, in + k), load_unordered(d, out + k)), out + k);
  for (; k < count; ++k) out[k] += scale * in[k];
}

void differences_kernel(const float* a, const float* b, float scale, float* out, std::size_t count) {
  const Floats d;
  std::size_t k = 0;
  for (; k + hn::Lanes(d) <= count; k += hn::Lanes(d))
    hn::StoreU(hn::MulAdd(hn::Set(d, scale), hn::Sub(hn::LoadU(d, a + k), hn::LoadU(d, b + k)),
                          hn::LoadU(d, out + k)),
               d, out + k);
  for (; k < count; ++k) out[k] += scale * (a[k] - b[k]);
}

void parts_kernel(const Sample* samples, std::size_t count, float* real, float* imaginary) {
  const Floats d;
  std::size_t k = 0;
  for (; k + hn::Lanes(d) <= count; k += hn::Lanes(d)) {
    const auto some = load(d, samples + k);
    hn::StoreU(some.re, d, real + k);
    hn::StoreU(some.im, d, imaginary + k);
  }
  for (; k < count; ++k) {
    real[k] = samples[k].real();
    imaginary[k] = samples[k].imag();
  }
}

void energies_kernel(const float* parts, std::size_t count, std::size_t block, float* energies) {
  const Floats d;
  for (std::size_t from = 0; from < count; from += block) {
    const std::size_t end = std::min(from + block, count);
    auto sums = hn::Zero(d);
    std::size_t k = from;
    for (; k + hn::Lanes(d) <= end; k += hn::Lanes(d))
      sums = hn::MulAdd(hn::LoadU(d, parts + k), hn::LoadU(d, parts + k), sums);
    float sum = hn::GetLane(hn::SumOfLanes(d, sums));
    for (; k < end; ++k) sum += parts[k] * parts[k];
    *energies++ = sum;
  }
}

void log_powers_kernel(const Sample* samples, std::size_t count, float* out) {
  constexpr float kFloor = std::numeric_limits<float>::min();
  const Floats d;
  std::size_t k = 0;
  for (; k + hn::Lanes(d) <= count; k += hn::Lanes(d))
    hn::StoreU(hn::Log(d, hn::Max(power(load(d, samples + k)), hn::Set(d, kFloor))), d, out + k);
  for (; k < count; ++k) out[k] = std::log(std::max(std::norm(samples[k]), kFloor));
}

// Visits the values a vector at a time. The last vector ends with them, and its mask leaves out those
// already seen.
template <typename Visit>
HWY_INLINE void each_vector(const float* values, std::size_t count, const Visit& visit) {
  const Floats d;
  const std::size_t lanes = hn::Lanes(d);
  if (count < lanes) {
    HWY_ALIGN float padded[16] = {};
    std::copy_n(values, count, padded);
    return visit(hn::Load(d, padded), hn::FirstN(d, count));
  }
  for (std::size_t k = 0; k + lanes < count; k += lanes)
    visit(hn::LoadU(d, values + k), hn::FirstN(d, lanes));
  const auto fresh = hn::Not(hn::FirstN(d, (lanes - count % lanes) % lanes));
  visit(hn::LoadU(d, values + count - lanes), fresh);
}

HWY_INLINE std::size_t count_over(const float* values, std::size_t count, float level) {
  const Floats d;
  const hn::RebindToSigned<Floats> whole;
  // A true lane is -1.
  auto above = hn::Zero(whole);
  each_vector(values, count, [&](hn::Vec<Floats> some, hn::Mask<Floats> fresh) HWY_ATTR {
    above = hn::Sub(above,
                    hn::BitCast(whole, hn::VecFromMask(d, hn::And(fresh, hn::Gt(some, hn::Set(d, level))))));
  });
  return static_cast<std::size_t>(hn::GetLane(hn::SumOfLanes(whole, above)));
}

void octaves_kernel(const float* powers, std::size_t count, float level, std::span<std::size_t> counts) {
  std::size_t above = count_over(powers, count, level);
  for (std::size_t octave = 0; above > 0; ++octave) {
    level *= 2;
    const std::size_t higher = octave + 1 < counts.size() ? count_over(powers, count, level) : 0;
    counts[octave] += above - higher;
    above = higher;
  }
}

std::size_t count_kernel(const float* values, std::size_t count, float level) {
  return count_over(values, count, level);
}

std::size_t find_kernel(const float* values, std::size_t count, std::size_t k, float level) {
  const Floats d;
  // Most values are under it, so it skips four vectors at a time.
  const auto over = [&](std::size_t at)
                        HWY_ATTR { return hn::Gt(hn::LoadU(d, values + at), hn::Set(d, level)); };
  const std::size_t lanes = hn::Lanes(d);
  while (k + 4 * lanes <= count && hn::AllFalse(d, hn::Or(hn::Or(over(k), over(k + lanes)),
                                                          hn::Or(over(k + 2 * lanes), over(k + 3 * lanes)))))
    k += 4 * lanes;
  for (; k + hn::Lanes(d) <= count; k += hn::Lanes(d)) {
    const auto lane = hn::FindFirstTrue(d, over(k));
    if (lane >= 0) return k + static_cast<std::size_t>(lane);
  }
  while (k < count && !(values[k] > level)) ++k;
  return k;
}

HWY_INLINE float largest_within(const float* values, std::size_t count, float level) {
  const Floats d;
  auto most = hn::Zero(d);
  each_vector(values, count, [&](hn::Vec<Floats> some, hn::Mask<Floats> /*fresh*/) HWY_ATTR {
    most = hn::Max(most, hn::IfThenElseZero(hn::Le(some, hn::Set(d, level)), some));
  });
  return hn::GetLane(hn::MaxOfLanes(d, most));
}

float largest_kernel(const float* powers, std::size_t count) {
  return largest_within(powers, count, std::numeric_limits<float>::infinity());
}

// Floats that are not negative sort as their bits do, so it bisects those for a level with the right number
// of values above it. Counting has no branch to mispredict, which makes this several times quicker than
// partitioning.
float rank_kernel(const float* powers, std::size_t count, std::size_t rank) {
  const Floats d;
  const std::size_t wanted = count - 1 - rank;
  auto least = hn::Set(d, std::numeric_limits<float>::infinity());
  each_vector(powers, count, [&](hn::Vec<Floats> some, hn::Mask<Floats> /*fresh*/) HWY_ATTR {
    least = hn::IfThenElse(hn::Lt(some, least), some, least);
  });
  auto low = std::bit_cast<std::uint32_t>(std::abs(hn::GetLane(hn::MinOfLanes(d, least))));
  auto high = std::bit_cast<std::uint32_t>(largest_kernel(powers, count));
  while (low < high) {
    const std::uint32_t middle = low + (high - low) / 2;
    const std::size_t above = count_over(powers, count, std::bit_cast<float>(middle));
    if (above == wanted) return largest_within(powers, count, std::bit_cast<float>(middle));
    low = above > wanted ? middle + 1 : low;
    high = above > wanted ? high : middle;
  }
  return std::bit_cast<float>(high);
}

}  // namespace sarflow::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace sarflow {

HWY_EXPORT(inner_kernel);
HWY_EXPORT(add_scaled_kernel);
HWY_EXPORT(differences_kernel);
HWY_EXPORT(parts_kernel);
HWY_EXPORT(energies_kernel);
HWY_EXPORT(count_kernel);
HWY_EXPORT(rank_kernel);
HWY_EXPORT(find_kernel);
HWY_EXPORT(octaves_kernel);
HWY_EXPORT(largest_kernel);
HWY_EXPORT(log_powers_kernel);

void log_powers(std::span<const Sample> samples, float* out) {
  HWY_DYNAMIC_DISPATCH(log_powers_kernel)(samples.data(), samples.size(), out);
}

void count_octaves(std::span<const float> powers, float level, std::span<std::size_t> counts) {
  HWY_DYNAMIC_DISPATCH(octaves_kernel)(powers.data(), powers.size(), level, counts);
}

float largest(std::span<const float> powers) {
  return HWY_DYNAMIC_DISPATCH(largest_kernel)(powers.data(), powers.size());
}

std::size_t find_above(std::span<const float> values, std::size_t from, float level) {
  return HWY_DYNAMIC_DISPATCH(find_kernel)(values.data(), values.size(), from, level);
}

std::size_t count_above(std::span<const float> values, float level) {
  return HWY_DYNAMIC_DISPATCH(count_kernel)(values.data(), values.size(), level);
}

float ranked_power(std::span<const float> powers, std::size_t rank) {
  return HWY_DYNAMIC_DISPATCH(rank_kernel)(powers.data(), powers.size(), rank);
}

Sample inner_product(std::span<const Sample> a, std::span<const Sample> b) {
  return HWY_DYNAMIC_DISPATCH(inner_kernel)(a.data(), b.data(), a.size());
}

void add_scaled(std::span<const Sample> in, Sample scale, std::span<Sample> out) {
  HWY_DYNAMIC_DISPATCH(add_scaled_kernel)(in.data(), scale, out.data(), in.size());
}

void add_differences(const float* a, const float* b, float scale, std::span<float> out) {
  HWY_DYNAMIC_DISPATCH(differences_kernel)(a, b, scale, out.data(), out.size());
}

void split_parts(std::span<const Sample> samples, float* real, float* imaginary) {
  HWY_DYNAMIC_DISPATCH(parts_kernel)(samples.data(), samples.size(), real, imaginary);
}

void block_energies(std::span<const Sample> samples, std::size_t block, std::span<float> energies) {
  HWY_DYNAMIC_DISPATCH(energies_kernel)
  (reinterpret_cast<const float*>(samples.data()), 2 * samples.size(), 2 * block, energies.data());
}

}  // namespace sarflow
#endif
