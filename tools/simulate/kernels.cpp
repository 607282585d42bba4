#include "tools/simulate/kernels.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "tools/simulate/kernels.cpp"
#include <hwy/foreach_target.h>
// foreach_target.h comes first.
#include <hwy/contrib/math/math-inl.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace sarflow::simulate::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;
namespace {

using Floats = hn::CappedTag<float, 16>;
using Doubles = hn::CappedTag<double, 8>;
using Vector = hn::Vec<Floats>;
using Column = Tile::Column<float>;
constexpr Floats kFloats;
constexpr Doubles kDoubles;

HWY_INLINE Vector all(double value) { return hn::Set(kFloats, static_cast<float>(value)); }
HWY_INLINE Vector load(const Column& column, std::size_t i) { return hn::Load(kFloats, &column[i]); }

HWY_INLINE Vector along(Vec3 a, Vector x, Vector y, Vector z) {
  return hn::MulAdd(all(a.x), x, hn::MulAdd(all(a.y), y, hn::Mul(all(a.z), z)));
}

/// exp(j 2 pi cycles) to 1e-5: Taylor series of half the angle, then the doubling formulae.
HWY_INLINE void phasor(Vector cycles, Vector& cosine, Vector& sine) {
  const Vector x = hn::Mul(hn::Sub(cycles, hn::Round(cycles)), all(kPi));
  const Vector x2 = hn::Mul(x, x);
  Vector s = hn::MulAdd(all(1.0 / 362880), x2, all(-1.0 / 5040));
  s = hn::MulAdd(hn::MulAdd(s, x2, all(1.0 / 120)), x2, all(-1.0 / 6));
  s = hn::Mul(hn::MulAdd(s, x2, all(1)), x);
  Vector c = hn::MulAdd(all(-1.0 / 3628800), x2, all(1.0 / 40320));
  c = hn::MulAdd(hn::MulAdd(c, x2, all(-1.0 / 720)), x2, all(1.0 / 24));
  c = hn::MulAdd(hn::MulAdd(c, x2, all(-0.5)), x2, all(1));
  cosine = hn::NegMulAdd(s, s, hn::Mul(c, c));
  sine = hn::Mul(hn::Add(s, s), c);
}

/// A tile as the middle of the array sees it. What needs double precision is over by now.
struct alignas(64) Sight {
  Column x, y, z;  ///< The direction.
  Column inverse_range_per_m;
  Column cell;  ///< From `base_cell`, which keeps the fraction precise.
  Column phase_cycles;
  Column frequency_hz;  ///< How fast the phase changes with the lag, negated.
  Column magnitude;
  double base_cell = 0;
};

HWY_INLINE void measure(const Tile& tile, const PulseView& pulse, const DelayScale& scale, Sight& sight) {
  const hn::Rebind<float, Doubles> narrow;
  const Vec3 origin_m = pulse.fan.origin_m;
  sight.base_cell = std::floor(scale.cell(2 * norm(tile.centre_m - origin_m) / kLightMps - pulse.delay_s));
  for (std::size_t i = 0; i < kTileScatterers; i += hn::Lanes(kDoubles)) {
    const auto x = hn::Sub(hn::Load(kDoubles, &tile.east_m[i]), hn::Set(kDoubles, origin_m.x));
    const auto y = hn::Sub(hn::Load(kDoubles, &tile.north_m[i]), hn::Set(kDoubles, origin_m.y));
    const auto z = hn::Sub(hn::Load(kDoubles, &tile.up_m[i]), hn::Set(kDoubles, origin_m.z));
    const auto range_m = hn::Sqrt(hn::MulAdd(x, x, hn::MulAdd(y, y, hn::Mul(z, z))));
    const auto drifted_m = hn::MulAdd(hn::Load(kDoubles, &tile.drift_mps[i]),
                                      hn::Set(kDoubles, pulse.time_s - tile.epoch_s), range_m);
    const auto lag_s =
        hn::MulSub(drifted_m, hn::Set(kDoubles, 2 / kLightMps), hn::Set(kDoubles, pulse.delay_s));
    const auto cell = hn::MulAdd(lag_s, hn::Set(kDoubles, scale.cells_per_s),
                                 hn::Set(kDoubles, scale.zero_cell - sight.base_cell));
    const auto video_hz = hn::Mul(lag_s, hn::Set(kDoubles, 0.5 * scale.video_hz_per_s));
    const auto mean_hz = hn::Sub(hn::Set(kDoubles, scale.carrier_hz), video_hz);
    const auto own_cycles =
        hn::Add(hn::Load(kDoubles, &tile.phase_cycles[i]), hn::Set(kDoubles, pulse.phase_cycles));
    const auto cycles = hn::NegMulAdd(lag_s, mean_hz, own_cycles);
    hn::Store(hn::DemoteTo(narrow, x), narrow, &sight.x[i]);
    hn::Store(hn::DemoteTo(narrow, y), narrow, &sight.y[i]);
    hn::Store(hn::DemoteTo(narrow, z), narrow, &sight.z[i]);
    hn::Store(hn::DemoteTo(narrow, range_m), narrow, &sight.inverse_range_per_m[i]);  // until light()
    hn::Store(hn::DemoteTo(narrow, cell), narrow, &sight.cell[i]);
    hn::Store(hn::DemoteTo(narrow, hn::Sub(cycles, hn::Round(cycles))), narrow, &sight.phase_cycles[i]);
    hn::Store(hn::DemoteTo(narrow, hn::Sub(mean_hz, video_hz)), narrow, &sight.frequency_hz[i]);
  }
}

/// The two-way amplitude of the pattern in elevation.
HWY_INLINE Vector elevation_gain(const Fan& fan, Vector x, Vector y, Vector z) {
  const Vector up = along(fan.above, x, y, z);
  const Vector out = along(fan.boresight, x, y, z);
  // The tangent of half the angle, which holds behind the antenna too.
  const Vector tangent =
      hn::Div(up, hn::Max(hn::Add(hn::Sqrt(hn::MulAdd(up, up, hn::Mul(out, out))), out), all(1e-9)));
  const Vector widths = hn::Mul(hn::Atan(kFloats, tangent), all(2 * fan.widths_per_rad));
  // Any less would bring denormal numbers, which are slow.
  return hn::Exp(kFloats, hn::Max(hn::Mul(hn::Mul(widths, widths), all(-kGaussianFall)), all(-30)));
}

HWY_INLINE void light(const Tile& tile, const Fan& fan, double reach_nulls, Sight& sight) {
  for (std::size_t i = 0; i < kTileScatterers; i += hn::Lanes(kFloats)) {
    const Vector inverse = hn::Div(all(1), load(sight.inverse_range_per_m, i));
    const Vector x = hn::Mul(load(sight.x, i), inverse);
    const Vector y = hn::Mul(load(sight.y, i), inverse);
    const Vector z = hn::Mul(load(sight.z, i), inverse);
    const Vector off =
        hn::Mul(hn::Sub(along(fan.axis, x, y, z), all(fan.centre_sine)), all(fan.nulls_per_sine));
    const Vector nulls = hn::Max(hn::Abs(off), all(1e-6));
    Vector cosine;
    Vector sine;
    phasor(hn::Mul(nulls, all(0.5)), cosine, sine);
    const Vector one_way = hn::Div(sine, hn::Mul(nulls, all(kPi)));
    const auto lit = hn::And(hn::Lt(nulls, all(reach_nulls)), hn::Gt(along(fan.side, x, y, z), all(0)));
    Vector magnitude = hn::Mul(load(tile.magnitude, i), hn::Mul(one_way, one_way));
    if (fan.widths_per_rad > 0) magnitude = hn::Mul(magnitude, elevation_gain(fan, x, y, z));
    if (fan.level_range_m > 0) {
      const Vector nearness = hn::Mul(all(fan.level_range_m), inverse);
      magnitude = hn::Mul(magnitude, hn::Mul(nearness, nearness));
    }
    hn::Store(hn::IfThenElseZero(lit, magnitude), kFloats, &sight.magnitude[i]);
    hn::Store(inverse, kFloats, &sight.inverse_range_per_m[i]);
    hn::Store(x, kFloats, &sight.x[i]);
    hn::Store(y, kFloats, &sight.y[i]);
    hn::Store(z, kFloats, &sight.z[i]);
  }
}

/// How much further a scatterer is from the end of an arm: r (sqrt(1 + e) - 1), as a series in the small e.
HWY_INLINE Vector extra_path_m(Vec3 arm_m, const Sight& sight, std::size_t i) {
  const Vector inverse = load(sight.inverse_range_per_m, i);
  const Vector re_m = hn::MulAdd(all(dot(arm_m, arm_m)), inverse,
                                 along(-2 * arm_m, load(sight.x, i), load(sight.y, i), load(sight.z, i)));
  const Vector e = hn::Mul(re_m, inverse);
  const Vector tail = hn::MulAdd(hn::MulAdd(all(-5.0 / 128), e, all(1.0 / 16)), e, all(-1.0 / 8));
  return hn::Mul(re_m, hn::MulAdd(tail, e, all(0.5)));
}

HWY_INLINE void add_channel(const Sight& sight, const DelayScale& scale, const Arms arms, Moments* line) {
  const hn::RebindToSigned<Floats> integers;
  alignas(64) Column real;
  alignas(64) Column imag;
  alignas(64) std::array<std::int32_t, kTileScatterers> cells;
  alignas(64) std::array<float, 4 * kTileScatterers> powers;
  const Vector first = all(1 - sight.base_cell);
  const Vector last = all(static_cast<double>(scale.cells) - 3 - sight.base_cell);
  const Vector base = all(sight.base_cell);
  const Vector cells_per_s = all(scale.cells_per_s);
  const Vector video = all(0.5 * scale.video_hz_per_s);
  for (std::size_t i = 0; i < kTileScatterers; i += hn::Lanes(kFloats)) {
    const Vector path_m =
        hn::Add(extra_path_m(arms.transmit_m, sight, i), extra_path_m(arms.receive_m, sight, i));
    const Vector lag_s = hn::Mul(path_m, all(1 / kLightMps));
    Vector cosine;
    Vector sine;
    phasor(
        hn::MulAdd(lag_s, hn::MulSub(video, lag_s, load(sight.frequency_hz, i)), load(sight.phase_cycles, i)),
        cosine, sine);
    const Vector cell = hn::MulAdd(lag_s, cells_per_s, load(sight.cell, i));
    const Vector whole = hn::Floor(cell);
    const Vector magnitude = load(sight.magnitude, i);
    const auto on_line =
        hn::And(hn::And(hn::Ge(whole, first), hn::Le(whole, last)), hn::Gt(magnitude, all(0)));
    const Vector f = hn::IfThenElseZero(on_line, hn::Sub(cell, whole));
    const Vector f2 = hn::Mul(f, f);
    hn::Store(hn::IfThenElseZero(on_line, hn::Mul(magnitude, cosine)), kFloats, &real[i]);
    hn::Store(hn::IfThenElseZero(on_line, hn::Mul(magnitude, sine)), kFloats, &imag[i]);
    hn::Store(hn::ConvertTo(integers, hn::IfThenElseZero(on_line, hn::Add(whole, base))), integers,
              &cells[i]);
    hn::StoreInterleaved4(all(1), f, f2, hn::Mul(f2, f), kFloats, &powers[4 * i]);
  }
  const hn::CappedTag<float, 4> four;
  for (std::size_t i = 0; i < kTileScatterers; ++i) {
    // Skipping matters: those off the line would all wait for each other at cell 0.
    if (cells[i] <= 0 || static_cast<std::size_t>(cells[i]) >= scale.cells) continue;
    Moments& moments = line[cells[i]];
    for (std::size_t k = 0; k < 4; k += hn::Lanes(four)) {
      const auto power = hn::Load(four, &powers[4 * i + k]);
      hn::Store(hn::MulAdd(hn::Set(four, real[i]), power, hn::Load(four, &moments.real[k])), four,
                &moments.real[k]);
      hn::Store(hn::MulAdd(hn::Set(four, imag[i]), power, hn::Load(four, &moments.imag[k])), four,
                &moments.imag[k]);
    }
  }
}

}  // namespace

void AddTile(const Tile& tile, const PulseView& pulse, const DelayScale& scale, double reach_nulls,
             std::span<const Arms> arms, std::span<Moments> lines) {
  Sight sight;
  measure(tile, pulse, scale, sight);
  light(tile, pulse.fan, reach_nulls, sight);
  for (std::size_t c = 0; c < arms.size(); ++c) add_channel(sight, scale, arms[c], &lines[c * scale.cells]);
}

void FillWithNoise(Random random, std::span<Sample> out) {
  alignas(64) std::array<float, kNoiseBlock> level;
  alignas(64) std::array<float, kNoiseBlock> cycles;
  for (std::size_t start = 0; start < out.size(); start += kNoiseBlock) {
    for (std::size_t i = 0; i < kNoiseBlock; ++i) {
      // Forty bits for the level, so that the tail is right down to a false-alarm rate of 1e-11.
      const std::uint64_t bits = random.bits();
      level[i] = (static_cast<float>(static_cast<std::int64_t>(bits >> 24)) + 0.5F) * 0x1p-40F;
      cycles[i] = static_cast<float>(static_cast<std::int32_t>(bits & 0xffffff)) * 0x1p-24F;
    }
    for (std::size_t i = 0; i < kNoiseBlock; i += hn::Lanes(kFloats)) {
      const Vector magnitude = hn::Sqrt(hn::Abs(hn::Log(kFloats, hn::Load(kFloats, &level[i]))));
      Vector cosine;
      Vector sine;
      phasor(hn::Load(kFloats, &cycles[i]), cosine, sine);
      hn::StoreInterleaved2(hn::Mul(magnitude, cosine), hn::Mul(magnitude, sine), kFloats,
                            reinterpret_cast<float*>(&out[start + i]));
    }
  }
}

}  // namespace sarflow::simulate::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace sarflow::simulate {

HWY_EXPORT(AddTile);
HWY_EXPORT(FillWithNoise);

void add_tile(const Tile& tile, const PulseView& pulse, const DelayScale& scale, double reach_nulls,
              std::span<const Arms> arms, std::span<Moments> lines) {
  HWY_DYNAMIC_DISPATCH(AddTile)(tile, pulse, scale, reach_nulls, arms, lines);
}

void fill_with_noise(Random random, std::span<Sample> out) {
  HWY_DYNAMIC_DISPATCH(FillWithNoise)(random, out);
}

}  // namespace sarflow::simulate
#endif
