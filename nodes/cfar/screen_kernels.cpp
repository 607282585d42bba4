#include "nodes/cfar/screen_kernels.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "nodes/cfar/screen_kernels.cpp"
#include <hwy/foreach_target.h>

#include "nodes/dsp/simd_inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace sarflow::HWY_NAMESPACE {

void scaled_beam_kernel(const Tile& tile, std::size_t bin, std::span<const Complex64> weights,
                        std::span<const float> scales, std::size_t block_cells, float* out) {
  const Floats d;
  const std::size_t cells = tile.padded_cells();
  for (std::size_t s = 0; s < weights.size(); ++s) {
    const Sample* row = tile.row(s, bin);
    for (std::size_t block = 0; block < scales.size(); ++block) {
      const auto weight = broadcast(d, Sample(weights[s] * static_cast<double>(scales[block])));
      const std::size_t end = std::min((block + 1) * block_cells, cells);
      for (std::size_t k = block * block_cells; k < end; k += hn::Lanes(d)) {
        const auto sum = s == 0 ? Complex<Floats>() : load_parts(d, out + k, cells);
        store_parts(d, times_add(load(d, row + k), weight, sum), out + k, cells);
      }
    }
  }
}

// The taps' real parts see only the sum of two opposite bins, and their imaginary parts the difference. Both
// filters of a pair follow from those.
void sub_window_kernel(const SubWindowFilter& filter, const float* const* rows, std::size_t cells, float* out,
                       std::ptrdiff_t apart) {
  const Floats d;
  const auto reach = static_cast<std::ptrdiff_t>(filter.reach);
  for (std::size_t first = 0; first < filter.taps.size(); first += filter.reach, out += 2 * apart) {
    const Sample* taps = &filter.taps[first];
    for (std::size_t k = 0; k < cells; k += hn::Lanes(d)) {
      Complex<Floats> even = times(load_parts(d, rows[0] + k, cells), broadcast(d, taps[0]));
      Complex<Floats> odd;
      for (std::ptrdiff_t step = 1; step < reach; ++step) {
        const auto above = load_parts(d, rows[step] + k, cells);
        const auto below = load_parts(d, rows[-step] + k, cells);
        const auto tap = broadcast(d, taps[step]);
        even = {hn::MulAdd(tap.re, hn::Add(above.re, below.re), even.re),
                hn::MulAdd(tap.re, hn::Add(above.im, below.im), even.im)};
        odd = {hn::MulAdd(tap.im, hn::Sub(above.re, below.re), odd.re),
               hn::MulAdd(tap.im, hn::Sub(above.im, below.im), odd.im)};
      }
      hn::StoreU(power(Complex<Floats>{hn::Sub(even.re, odd.im), hn::Add(even.im, odd.re)}), d, out + k);
      hn::StoreU(power(Complex<Floats>{hn::Add(even.re, odd.im), hn::Sub(even.im, odd.re)}), d,
                 out + apart + k);
    }
  }
}

template <std::size_t kVectors>
HWY_INLINE void best_sums_of(const float* powers, std::span<const std::ptrdiff_t> paths, std::size_t length,
                             float* out) {
  const Floats d;
  hn::Vec<Floats> best[kVectors];
#pragma GCC unroll 4
  for (auto& vector : best) vector = hn::Zero(d);
  for (std::size_t first = 0; first < paths.size(); first += length) {
    hn::Vec<Floats> sums[kVectors];
#pragma GCC unroll 4
    for (auto& vector : sums) vector = hn::Zero(d);
    for (const std::ptrdiff_t offset : paths.subspan(first, length)) {
#pragma GCC unroll 4
      for (std::size_t v = 0; v < kVectors; ++v)
        sums[v] = hn::Add(sums[v], hn::LoadU(d, powers + offset + v * hn::Lanes(d)));
    }
#pragma GCC unroll 4
    for (std::size_t v = 0; v < kVectors; ++v) best[v] = hn::Max(best[v], sums[v]);
  }
#pragma GCC unroll 4
  for (std::size_t v = 0; v < kVectors; ++v) hn::StoreU(best[v], d, out + v * hn::Lanes(d));
}

void path_sums_kernel(const float* powers, std::span<const std::ptrdiff_t> paths, std::size_t length,
                      std::span<float> sums) {
  const std::size_t lanes = hn::Lanes(Floats());
  std::size_t k = 0;
  for (; k + 4 * lanes <= sums.size(); k += 4 * lanes) best_sums_of<4>(powers + k, paths, length, &sums[k]);
  for (; k < sums.size(); k += lanes) best_sums_of<1>(powers + k, paths, length, &sums[k]);
}

}  // namespace sarflow::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace sarflow {

HWY_EXPORT(scaled_beam_kernel);
HWY_EXPORT(sub_window_kernel);
HWY_EXPORT(path_sums_kernel);

void scaled_beam(const Tile& tile, std::size_t bin, std::span<const Complex64> weights,
                 std::span<const float> scales, std::size_t block_cells, float* out) {
  HWY_DYNAMIC_DISPATCH(scaled_beam_kernel)(tile, bin, weights, scales, block_cells, out);
}

void sub_window_powers(const SubWindowFilter& filter, const float* const* rows, std::size_t cells, float* out,
                       std::ptrdiff_t apart) {
  HWY_DYNAMIC_DISPATCH(sub_window_kernel)(filter, rows, cells, out, apart);
}

void best_path_sums(const float* powers, std::span<const std::ptrdiff_t> paths, std::size_t length,
                    std::span<float> sums) {
  HWY_DYNAMIC_DISPATCH(path_sums_kernel)(powers, paths, length, sums);
}

}  // namespace sarflow
#endif
