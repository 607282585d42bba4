// The vector loops that add to an image's cells.

#include <algorithm>
#include <array>

#include "nodes/image/kernels.hpp"

// clang-format off
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "nodes/image/cell_kernels.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "nodes/image/kernels_inl.hpp"
// clang-format on

HWY_BEFORE_NAMESPACE();
namespace sarflow::HWY_NAMESPACE {
namespace {

using namespace imaging;

using Taps = hn::CappedTag<float, kTaps>;
constexpr std::size_t kBatch = TileCells::kBatch;

/// A batch of cells on its way. Each cell's taps lie side by side in memory, so they are loaded as one short
/// vector, which is several times quicker than gathering them; the four products are summed at the end.
struct Batch {
  alignas(64) std::array<std::int32_t, kBatch> range_taps;
  alignas(64) std::array<std::int32_t, kBatch> angle;
  alignas(64) std::array<float, kBatch> cycles;
  alignas(64) std::array<float, kTaps * kBatch> real;
  alignas(64) std::array<float, kTaps * kBatch> imag;
};

HWY_INLINE hn::Vec<Floats> sum_taps(const float* products) {
  hn::Vec<Floats> a, b, c, d;
  hn::LoadInterleaved4(Floats(), products, a, b, c, d);
  return hn::Add(hn::Add(a, b), hn::Add(c, d));
}

HWY_INLINE void add_rotated(const Complex<Floats>& value, hn::Vec<Floats> cycles, float* real, float* imag) {
  const Floats d;
  const auto sum = times_add(value, phasor(d, cycles), Complex<Floats>{hn::Load(d, real), hn::Load(d, imag)});
  hn::Store(sum.re, d, real);
  hn::Store(sum.im, d, imag);
}

HWY_INLINE void add_batch(const Batch& batch, TileCells& cells, std::size_t first) {
  const Floats d;
  for (std::size_t i = 0; i < kBatch; i += hn::Lanes(d)) {
    add_rotated({sum_taps(&batch.real[kTaps * i]), sum_taps(&batch.imag[kTaps * i])},
                hn::Load(d, &batch.cycles[i]), &cells.real[first + i], &cells.imag[first + i]);
  }
}

void add_echo_kernel(const Echo& echo, const EchoFormat& format, const Illumination& light,
                     TileCells& cells) {
  const float* table = interpolation_weights();
  const Taps d;
  Batch batch;
  for (std::size_t first = 0; first < cells.x.size(); first += kBatch) {
    for (std::size_t i = 0; i < kBatch; i += hn::Lanes(Doubles())) {
      const Sight seen = sight(points_at(cells, first + i), all(echo.transmit_m), all(echo.receive_m),
                               all(echo.beam_axis), all(echo.envelope_lead_m));
      const Number peak_m = hn::Sub(seen.range_m, seen.nearer_m);
      store_taps(hn::Mul(hn::Sub(peak_m, all(echo.first_range_m)), all(1 / format.spacing_m)), format.samples,
                 &batch.range_taps[i]);
      store_weight_index(hn::Sub(seen.cosine, all(echo.squint_sine)), light, &batch.angle[i]);
      store_cycles(hn::Mul(seen.range_m, all(2 / format.wavelength_m)), &batch.cycles[i]);
    }
    const float* real = echo.real;
    const float* imag = echo.imag;
    const float weight = echo.weight;
    for (std::size_t i = 0; i < kBatch; ++i) {
      const std::int32_t taps = batch.range_taps[i];
      const auto lit = hn::Set(d, weight * light.table()[batch.angle[i]]);
      for (std::size_t tap = 0; tap < kTaps; tap += hn::Lanes(d)) {
        const auto w = hn::Mul(lit, hn::Load(d, tap_weights(table, taps) + tap));
        hn::Store(hn::Mul(w, hn::LoadU(d, real + (taps >> kFractionBits) + tap)), d,
                  &batch.real[kTaps * i + tap]);
        hn::Store(hn::Mul(w, hn::LoadU(d, imag + (taps >> kFractionBits) + tap)), d,
                  &batch.imag[kTaps * i + tap]);
      }
    }
    add_batch(batch, cells, first);
  }
}

void add_polar_image_kernel(const PolarImage& image, double wavelength_m, TileCells& cells) {
  const PolarPatch patch = image.patch;
  const float* table = interpolation_weights();
  const float* real = image.real.data();
  const float* imag = image.imag.data();
  const Taps d;
  Batch batch;
  for (std::size_t first = 0; first < cells.x.size(); first += kBatch) {
    for (std::size_t i = 0; i < kBatch; i += hn::Lanes(Doubles())) {
      const Points line = minus(points_at(cells, first + i), all(patch.origin_m));
      const Number range_m = hn::Sqrt(inner(line, line));
      const Number cosine = hn::Div(inner(line, all(patch.axis)), range_m);
      store_taps(hn::Mul(hn::Sub(range_m, all(patch.first_range_m)), all(1 / patch.range_step_m)),
                 patch.samples, &batch.range_taps[i]);
      store_taps(hn::Mul(hn::Sub(cosine, all(patch.first_cosine)), all(1 / patch.cosine_step)), patch.beams,
                 &batch.angle[i]);
      store_cycles(hn::Mul(range_m, all(2 / wavelength_m)), &batch.cycles[i]);
    }
    for (std::size_t i = 0; i < kBatch; ++i) {
      const std::int32_t taps = batch.range_taps[i];
      const float* across = tap_weights(table, batch.angle[i]);
      const std::size_t corner = (batch.angle[i] >> kFractionBits) * patch.samples + (taps >> kFractionBits);
      for (std::size_t tap = 0; tap < kTaps; tap += hn::Lanes(d)) {
        auto re = hn::Zero(d);
        auto im = hn::Zero(d);
#pragma GCC unroll 4
        for (std::size_t beam = 0; beam < kTaps; ++beam) {
          const auto w = hn::Set(d, across[beam]);
          re = hn::MulAdd(w, hn::LoadU(d, real + corner + beam * patch.samples + tap), re);
          im = hn::MulAdd(w, hn::LoadU(d, imag + corner + beam * patch.samples + tap), im);
        }
        const auto along = hn::Load(d, tap_weights(table, taps) + tap);
        hn::Store(hn::Mul(along, re), d, &batch.real[kTaps * i + tap]);
        hn::Store(hn::Mul(along, im), d, &batch.imag[kTaps * i + tap]);
      }
    }
    add_batch(batch, cells, first);
  }
}

}  // namespace
}  // namespace sarflow::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace sarflow {

HWY_EXPORT(add_echo_kernel);
HWY_EXPORT(add_polar_image_kernel);

void add_echo(const Echo& echo, const EchoFormat& format, const Illumination& light, TileCells& cells) {
  HWY_DYNAMIC_DISPATCH(add_echo_kernel)(echo, format, light, cells);
}

void add_polar_image(const PolarImage& image, double wavelength_m, TileCells& cells) {
  HWY_DYNAMIC_DISPATCH(add_polar_image_kernel)(image, wavelength_m, cells);
}

}  // namespace sarflow
#endif
