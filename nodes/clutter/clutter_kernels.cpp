#include "nodes/clutter/clutter_kernels.hpp"

#include <algorithm>

#include "nodes/dsp/vector_kernels.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "nodes/clutter/clutter_kernels.cpp"
#include <hwy/foreach_target.h>

#include "nodes/dsp/simd_inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace sarflow::HWY_NAMESPACE {

HWY_INLINE float sum_of(hn::Vec<Floats> v) { return hn::GetLane(hn::SumOfLanes(Floats(), v)); }
HWY_INLINE float largest_of(hn::Vec<Floats> v) { return hn::GetLane(hn::MaxOfLanes(Floats(), v)); }

void runs_kernel(const Sample* in, std::span<const std::size_t> runs, float* out) {
  const Floats d;
  for (const std::size_t first : runs) {
    for (std::size_t k = 0; k < PlanarBin::kRun; k += hn::Lanes(d), out += hn::Lanes(d))
      store_parts(d, load(d, in + first + k), out, runs.size() * PlanarBin::kRun);
  }
}

// Row i of the matrix, in kColumns columns from `first`. They share each load of subarray i. With fewer than
// two, the diagonal comes next, and is summed too.
template <bool kWeighted, std::size_t kColumns>
HWY_INLINE void outer_row(const PlanarBin& bin, const float* weights, std::span<const CellRun> runs,
                          std::size_t i, std::size_t first, Complex64* row) {
  const Floats d;
  const std::size_t cells = bin.cells;
  const float* own = &bin.parts[2 * i * cells];
  const float* others = &bin.parts[2 * first * cells];
  // Apart, so that no multiply-add waits for another.
  Complex<Floats> by_real[kColumns + 1];
  Complex<Floats> by_imaginary[kColumns + 1];
  for (const CellRun run : runs) {
    for (std::size_t k = run.first; k < run.end; k += hn::Lanes(d)) {
      const auto plain = load_parts(d, own + k, cells);
      auto a = plain;
      if (kWeighted) a = {hn::Mul(a.re, hn::LoadU(d, weights + k)), hn::Mul(a.im, hn::LoadU(d, weights + k))};
#pragma GCC unroll 2
      for (std::size_t j = 0; j < kColumns; ++j) {
        const auto b = load_parts(d, others + 2 * j * cells + k, cells);
        by_real[j] = {hn::MulAdd(a.re, b.re, by_real[j].re), hn::MulAdd(a.im, b.re, by_real[j].im)};
        by_imaginary[j] = {hn::MulAdd(a.re, b.im, by_imaginary[j].re),
                           hn::MulAdd(a.im, b.im, by_imaginary[j].im)};
      }
      if (kColumns < 2)
        by_real[kColumns] = {hn::MulAdd(a.re, plain.re, by_real[kColumns].re),
                             hn::MulAdd(a.im, plain.im, by_real[kColumns].im)};
    }
  }
#pragma GCC unroll 2
  for (std::size_t j = 0; j < kColumns; ++j)
    row[first + j] = {sum_of(hn::Add(by_real[j].re, by_imaginary[j].im)),
                      sum_of(hn::Sub(by_real[j].im, by_imaginary[j].re))};
  if (kColumns < 2) row[i] = sum_of(hn::Add(by_real[kColumns].re, by_real[kColumns].im));
}

template <bool kWeighted>
HWY_INLINE void outer_products(const PlanarBin& bin, const float* weights, std::span<const CellRun> runs,
                               Complex64* matrix) {
  for (std::size_t i = 0; i < bin.subarrays; ++i, matrix += bin.subarrays) {
    for (std::size_t j = 0; j + 2 <= i; j += 2) outer_row<kWeighted, 2>(bin, weights, runs, i, j, matrix);
    if (i % 2 == 1) {
      outer_row<kWeighted, 1>(bin, weights, runs, i, i - 1, matrix);
    } else {
      outer_row<kWeighted, 0>(bin, weights, runs, i, i, matrix);
    }
  }
}

void outer_kernel(const PlanarBin& bin, std::span<const float> weights, std::span<const CellRun> runs,
                  Complex64* matrix) {
  if (weights.empty()) {
    outer_products<false>(bin, nullptr, runs, matrix);
  } else {
    outer_products<true>(bin, weights.data(), runs, matrix);
  }
}

// Works on kVectors vectors of cells at once, which share each weight and hide each other's latency.
template <std::size_t kVectors, Combine kCombine>
HWY_INLINE hn::Vec<Floats> filter_cells(const PlanarBin& bin, std::span<const Sample> filters,
                                        std::size_t first, float* out) {
  const Floats d;
  const std::size_t size = bin.subarrays;
  hn::Vec<Floats> result[kVectors];
#pragma GCC unroll 4
  for (auto& vector : result) vector = hn::Zero(d);
  for (std::size_t i = 0; i * size < filters.size(); ++i) {
    // A triangular filter's last weight is real.
    const bool triangular = kCombine == Combine::kSumTriangular;
    Complex<Floats> sums[kVectors];
    if (triangular) {
      const auto weight = hn::Set(d, filters[i * size + i].real());
#pragma GCC unroll 4
      for (std::size_t v = 0; v < kVectors; ++v) {
        const auto own = load_parts(d, &bin.parts[2 * i * bin.cells + first] + v * hn::Lanes(d), bin.cells);
        sums[v] = {hn::Mul(own.re, weight), hn::Mul(own.im, weight)};
      }
    }
    for (std::size_t j = 0; j < (triangular ? i : size); ++j) {
      const auto weight = broadcast(d, filters[i * size + j]);
      const float* real = &bin.parts[2 * j * bin.cells + first];
#pragma GCC unroll 4
      for (std::size_t v = 0; v < kVectors; ++v) {
        sums[v] = times_add(load_parts(d, real + v * hn::Lanes(d), bin.cells), weight, sums[v]);
      }
    }
#pragma GCC unroll 4
    for (std::size_t v = 0; v < kVectors; ++v) {
      result[v] = kCombine == Combine::kLargest
                      ? hn::Max(result[v], power(sums[v]))
                      : hn::MulAdd(sums[v].re, sums[v].re, hn::MulAdd(sums[v].im, sums[v].im, result[v]));
    }
  }
  auto largest = hn::Zero(d);
#pragma GCC unroll 4
  for (std::size_t v = 0; v < kVectors; ++v) {
    hn::StoreU(result[v], d, out + first + v * hn::Lanes(d));
    largest = hn::Max(largest, result[v]);
  }
  return largest;
}

template <Combine kCombine>
float filter_bin(const PlanarBin& bin, std::span<const Sample> filters, float* out) {
  const std::size_t lanes = hn::Lanes(Floats());
  auto largest = hn::Zero(Floats());
  std::size_t k = 0;
  for (; k + 4 * lanes <= bin.cells; k += 4 * lanes)
    largest = hn::Max(largest, filter_cells<4, kCombine>(bin, filters, k, out));
  // What is left is a multiple of 16.
  constexpr std::size_t kRest = std::clamp<std::size_t>(PlanarBin::kRun / hn::MaxLanes(Floats()), 1, 4);
  for (; k < bin.cells; k += kRest * lanes)
    largest = hn::Max(largest, filter_cells<kRest, kCombine>(bin, filters, k, out));
  return largest_of(largest);
}

float filter_kernel(const PlanarBin& bin, std::span<const Sample> filters, Combine combine, float* out) {
  if (combine == Combine::kSumTriangular) return filter_bin<Combine::kSumTriangular>(bin, filters, out);
  if (combine == Combine::kLargest) return filter_bin<Combine::kLargest>(bin, filters, out);
  return filter_bin<Combine::kSum>(bin, filters, out);
}

void matching_kernel(const Complex64* whitener, const PlanarBin& responses, std::size_t count, float* scratch,
                     Sample* filters) {
  const Floats d;
  const std::size_t size = responses.subarrays;
  // Scaled to about 1, since a float may not hold the square of any receiver's units.
  const double unit = whitener[0].real();
  const double scale = unit > 0 ? 1 / unit : 0;
  const auto entry = [&](std::size_t i, std::size_t j) {
    return broadcast(d, Sample(scale * whitener[i * size + j]));
  };
  for (std::size_t k = 0; k < count; k += hn::Lanes(d)) {
    auto gain = hn::Set(d, 1e-30F);
    for (std::size_t i = 0; i < size; ++i) {
      Complex<Floats> sum;
      for (std::size_t j = 0; j <= i; ++j)
        sum = times_add(load_parts(d, &responses.parts[2 * j * responses.cells + k], responses.cells),
                        entry(i, j), sum);
      gain = hn::Add(gain, power(sum));
      store_parts(d, Complex<Floats>{sum.re, hn::Neg(sum.im)}, scratch + i * Strip::kRowFloats,
                  Strip::kBlock);
    }
    const auto length = hn::Div(hn::Set(d, static_cast<float>(unit)), hn::Sqrt(gain));
    for (std::size_t j = 0; j < size; ++j) {
      Complex<Floats> sum;
      for (std::size_t i = j; i < size; ++i)
        sum = times_add(load_parts(d, scratch + i * Strip::kRowFloats, Strip::kBlock), entry(i, j), sum);
      Sample weights[Strip::kBlock];
      store(d, Complex<Floats>{hn::Mul(sum.re, length), hn::Mul(sum.im, length)}, weights);
      for (std::size_t look = k; look < std::min(count, k + hn::Lanes(d)); ++look)
        filters[look * size + j] = weights[look - k];
    }
  }
}

void beam_kernel(const Tile& tile, std::size_t bin, std::size_t column, std::span<const Complex64> weights,
                 std::span<float> out) {
  const Floats d;
  thread_local std::vector<Sample> rounded;
  rounded.assign(weights.begin(), weights.end());
  const Sample* factors = rounded.data();
  const Sample* first = tile.row(0, bin) + column;
  const std::size_t plane = tile.bins * tile.stride;
  for (std::size_t k = 0; k < out.size(); k += hn::Lanes(d)) {
    Complex<Floats> sum;
    for (std::size_t s = 0; s < weights.size(); ++s)
      sum = times_add(load(d, first + s * plane + k), broadcast(d, factors[s]), sum);
    hn::StoreU(power(sum), d, &out[k]);
  }
}

void power_kernel(const Tile& tile, std::size_t bin, float* out) {
  const Floats d;
  const std::size_t cells = tile.padded_cells();
  for (std::size_t s = 0; s < tile.subarrays; ++s) {
    const Sample* row = tile.row(s, bin);
    for (std::size_t k = 0; k < cells; k += hn::Lanes(d)) {
      hn::StoreU(hn::Add(power(load(d, row + k)), s == 0 ? hn::Zero(d) : hn::LoadU(d, out + k)), d, out + k);
    }
  }
}

void blocks_kernel(std::span<const float> values, std::size_t block, float* sums) {
  const Floats d;
  for (std::size_t from = 0; from < values.size(); from += block) {
    auto sum = hn::Zero(d);
    for (std::size_t k = from; k < std::min(from + block, values.size()); k += hn::Lanes(d))
      sum = hn::Add(sum, hn::LoadU(d, &values[k]));
    *sums++ = sum_of(sum);
  }
}

}  // namespace sarflow::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace sarflow {

HWY_EXPORT(outer_kernel);
HWY_EXPORT(filter_kernel);
HWY_EXPORT(matching_kernel);
HWY_EXPORT(beam_kernel);
HWY_EXPORT(power_kernel);
HWY_EXPORT(blocks_kernel);
HWY_EXPORT(runs_kernel);

void PlanarBin::assign(const Tile& tile, std::size_t bin) {
  subarrays = tile.subarrays;
  cells = tile.padded_cells();
  parts.resize(2 * subarrays * cells);
  for (std::size_t s = 0; s < subarrays; ++s)
    split_parts({tile.row(s, bin), cells}, &parts[2 * s * cells], &parts[(2 * s + 1) * cells]);
  for (std::size_t part = 0; part < 2 * subarrays && tile.cells() < cells; ++part) {
    std::fill_n(&parts[part * cells + tile.cells()], cells - tile.cells(), 0.0F);
  }
}

void PlanarBin::assign(const Tile& tile, std::size_t bin, std::span<const std::size_t> runs) {
  subarrays = tile.subarrays;
  cells = runs.size() * kRun;
  if (parts.size() < 2 * subarrays * cells) parts.resize(2 * subarrays * cells);
  for (std::size_t s = 0; s < subarrays; ++s)
    HWY_DYNAMIC_DISPATCH(runs_kernel)(tile.row(s, bin), runs, &parts[2 * s * cells]);
}

void sum_outer_products(const PlanarBin& bin, std::span<const float> weights, std::span<Complex64> matrix) {
  sum_outer_products(bin, weights, std::array{CellRun{0, bin.cells}}, matrix);
}

void sum_outer_products(const PlanarBin& bin, std::span<const float> weights, std::span<const CellRun> runs,
                        std::span<Complex64> matrix) {
  HWY_DYNAMIC_DISPATCH(outer_kernel)(bin, weights, runs, matrix.data());
}

float filtered_power(const PlanarBin& bin, std::span<const Sample> filters, Combine combine,
                     std::span<float> power) {
  return HWY_DYNAMIC_DISPATCH(filter_kernel)(bin, filters, combine, power.data());
}

void matched_filters(std::span<const Complex64> whitener, const PlanarBin& responses, std::size_t count,
                     Buffer<float>& scratch, std::vector<Sample>& filters) {
  scratch.resize(responses.subarrays * Strip::kRowFloats);
  filters.resize(count * responses.subarrays);
  HWY_DYNAMIC_DISPATCH(matching_kernel)(whitener.data(), responses, count, scratch.data(), filters.data());
}

void beam_power(const Tile& tile, std::size_t bin, std::size_t column, std::span<const Complex64> weights,
                std::span<float> power) {
  HWY_DYNAMIC_DISPATCH(beam_kernel)(tile, bin, column, weights, power);
}

void total_power(const Tile& tile, std::size_t bin, std::span<float> power) {
  HWY_DYNAMIC_DISPATCH(power_kernel)(tile, bin, power.data());
  std::ranges::fill(power.subspan(tile.cells()), 0.0F);
}

void sum_blocks(std::span<const float> power, std::size_t block, std::span<float> sums) {
  HWY_DYNAMIC_DISPATCH(blocks_kernel)(power, block, sums.data());
}

}  // namespace sarflow
#endif
