#include "nodes/velocity/velocity_kernels.hpp"

#include <array>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "nodes/velocity/velocity_kernels.cpp"
#include <hwy/foreach_target.h>

#include <hwy/contrib/math/math-inl.h>

#include "nodes/dsp/phase.hpp"
#include "nodes/dsp/simd_inl.hpp"
#include "nodes/dsp/transpose_inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace sarflow::HWY_NAMESPACE {

using Values = Complex<Floats>;

HWY_INLINE Values scaled(const Values& z, hn::Vec<Floats> by) {
  return {hn::Mul(z.re, by), hn::Mul(z.im, by)};
}
HWY_INLINE Values scaled_add(const Values& z, hn::Vec<Floats> by, const Values& sum) {
  return {hn::MulAdd(z.re, by, sum.re), hn::MulAdd(z.im, by, sum.im)};
}

// The phase is set from double for each vector, so that a float never holds more than a few cycles. Without a
// curve, every vector is the first one turned.
HWY_INLINE void sample_phase(const PhaseParabola& phase, float gain, std::span<Sample> out) {
  const Floats d;
  const auto x = counting(d, 0);
  const auto curve = hn::Set(d, static_cast<float>(fraction(phase.curve_cycles)));
  const auto vector_at = [&](double n) HWY_ATTR {
    const double slope = fraction(phase.slope_cycles + 2 * n * phase.curve_cycles);
    const double constant =
        fraction(phase.constant_cycles + n * (phase.slope_cycles + n * phase.curve_cycles));
    const auto cycles = hn::MulAdd(hn::MulAdd(curve, x, hn::Set(d, static_cast<float>(slope))), x,
                                   hn::Set(d, static_cast<float>(constant)));
    return scaled(phasor(d, cycles), hn::Set(d, gain));
  };
  if (phase.curve_cycles != 0) {
    for (std::size_t k = 0; k < out.size(); k += hn::Lanes(d))
      store(d, vector_at(static_cast<double>(k)), &out[k]);
    return;
  }
  store(d, vector_at(0), out.data());
  for (std::size_t done = hn::Lanes(d); done < out.size(); done *= 2) {
    const Values by = broadcast(d, Sample(turn(phase.slope_cycles * static_cast<double>(done))));
    for (std::size_t k = 0; k < std::min(done, out.size() - done); k += hn::Lanes(d))
      store_unordered(d, times(load_unordered(d, &out[k]), by), &out[done + k]);
  }
}

// The rows between two centres lie under the fall of one triangle and the rise of the next. Their sum, and
// the sum of its running values, give both, so each row is read once and needs no weight.
template <std::size_t kVectors>
HWY_INLINE HWY_FLATTEN void decimate_columns(Strip& in, std::size_t column, const Sample* turns,
                                             const Triangles& triangles, Rows out) {
  const Floats d;
  const auto step = static_cast<std::int64_t>(triangles.step);
  const double whole = std::floor(triangles.first_centre);
  const float* tops[kVectors];
  Values risen[kVectors];
  for (std::size_t v = 0; v < kVectors; ++v) tops[v] = in.at(0, column + v * hn::Lanes(d));
  auto centre = static_cast<std::int64_t>(whole);
  for (std::size_t m = 0; m <= triangles.count; ++m, centre += step) {
    const std::int64_t end = std::min(centre + 1, static_cast<std::int64_t>(in.rows()));
    // Even and odd rows have sums of their own, so that no multiply-add waits for another.
    Values early[kVectors];
    Values late[kVectors];
    Values running[kVectors];
    const auto add_row = [&](std::int64_t n, Values(&sums)[kVectors]) HWY_ATTR {
      const Values by = broadcast(d, turns[n]);
#pragma GCC unroll 2
      for (std::size_t v = 0; v < kVectors; ++v) {
        sums[v] = times_add(load_parts(d, tops[v] + n * Strip::kRowFloats, Strip::kBlock), by, sums[v]);
        running[v] = plus(running[v], sums[v]);
      }
    };
    std::int64_t n = std::max<std::int64_t>(centre + 1 - step, 0);
    if (n < end && (end - n) % 2 == 1) add_row(n++, late);
    for (; n < end; n += 2) {
      add_row(n, early);
      add_row(n + 1, late);
    }
    const auto beyond =
        hn::Set(d, static_cast<float>(triangles.first_centre - whole) + static_cast<float>(centre - end));
#pragma GCC unroll 2
    for (std::size_t v = 0; v < kVectors; ++v) {
      const Values sum = plus(early[v], late[v]);
      const Values falling = scaled_add(sum, beyond, minus(plus(running[v], running[v]), late[v]));
      if (m > 0) store(d, plus(risen[v], falling), out[m - 1] + v * hn::Lanes(d));
      risen[v] = minus(scaled(sum, hn::Set(d, static_cast<float>(step))), falling);
    }
  }
}

void decimating_kernel(Strip& in, std::size_t first_column, std::size_t columns, const PhaseParabola& phase,
                       const Triangles& triangles, Rows out, std::span<Sample> turns) {
  sample_phase(phase, 1 / static_cast<float>(triangles.step * triangles.step), turns);
  const std::size_t lanes = hn::Lanes(Floats());
  std::size_t k = 0;
  for (; k + 2 * lanes <= columns; k += 2 * lanes)
    decimate_columns<2>(in, first_column + k, turns.data(), triangles, {out.data + k, out.stride});
  if (k < columns)
    decimate_columns<1>(in, first_column + k, turns.data(), triangles, {out.data + k, out.stride});
}

template <std::size_t kFilters>
HWY_INLINE void filter_some(Rows in, std::size_t columns, std::span<const Sample> weights, float* out) {
  const Floats d;
  for (std::size_t k = 0; k < columns; k += hn::Lanes(d)) {
    Values sums[kFilters];
    const Sample* row = in.data + k;
    for (std::size_t w = 0; w < weights.size(); w += kFilters, row += in.stride) {
      const Values value = load(d, row);
#pragma GCC unroll 4
      for (std::size_t f = 0; f < kFilters; ++f)
        sums[f] = times_add(value, broadcast(d, weights[w + f]), sums[f]);
    }
#pragma GCC unroll 4
    for (std::size_t f = 0; f < kFilters; ++f)
      store_parts(d, sums[f], out + f * columns + k, kFilters * columns);
  }
}

void filtering_kernel(Rows in, std::size_t columns, std::span<const Sample> weights, std::size_t count,
                      float* out) {
  if (count == 2) return filter_some<2>(in, columns, weights, out);
  filter_some<1>(in, columns, weights, out);
}

void row_scaling_kernel(Strip& in, std::span<const Sample> factors, Strip& out) {
  const Floats d;
  for (std::size_t column = 0; column < in.padded_columns(); column += hn::Lanes(d)) {
    const float* from = in.at(0, column);
    float* to = out.at(0, column);
    for (std::size_t row = 0; row < out.rows(); ++row, to += Strip::kRowFloats) {
      store_parts(d,
                  row < factors.size() ? times(load_parts(d, from + row * Strip::kRowFloats, Strip::kBlock),
                                               broadcast(d, factors[row]))
                                       : Values{},
                  to, Strip::kBlock);
    }
  }
}

float log_sum_kernel(std::span<const Sample> samples, float scale) {
  // One logarithm serves the product of four, which a float holds up to 90 dB each.
  constexpr std::size_t kFactors = 4;
  const Floats d;
  const auto one = hn::Set(d, 1);
  const auto per_scale = hn::Set(d, 1 / scale);
  auto sum = hn::Zero(d);
  for (std::size_t k = 0; k < samples.size();) {
    auto product = one;
    for (std::size_t left = kFactors; left > 0 && k < samples.size(); --left, k += hn::Lanes(d))
      product = hn::Mul(product,
                        hn::Min(hn::MulAdd(power(load(d, &samples[k])), per_scale, one), hn::Set(d, 1e9F)));
    sum = hn::Add(sum, hn::Log(d, product));
  }
  return hn::GetLane(hn::SumOfLanes(d, sum));
}

void scaling_kernel(const PlanarRows& in, Sample scale, PlanarRows& out) {
  const Floats d;
  const Values factor = broadcast(d, scale);
  const std::size_t width = in.width;
  const float* from = in.parts.data();
  float* to = out.parts.data();
  for (std::size_t left = in.rows; left > 0; --left, from += 2 * width, to += 2 * width) {
    for (std::size_t m = 0; m < width; m += hn::Lanes(d))
      store_parts(d, times_add(load_parts(d, from + m, width), factor, load_parts(d, to + m, width)), to + m,
                  width);
  }
}

void columns_kernel(Rows in, std::size_t rows, std::size_t columns, float* out, std::size_t width) {
  static constexpr std::array<float, 2 * kMostSeriesRows + kSquareSide> kZeros{};
  for (std::size_t m = 0; m < width; m += kSquareSide) {
    const float* from[kSquareSide];
#pragma GCC unroll 8
    for (std::size_t k = 0; k < kSquareSide; ++k)
      from[k] = m + k < rows ? reinterpret_cast<const float*>(in[m + k]) : kZeros.data();
    for (std::size_t part = 0; part < 2 * columns; part += kSquareSide)
      transpose_square([&](std::size_t k) { return from[k] + part; }, out + part * width + m, width);
  }
}

void series_kernel(PlanarRows& cells, const Sample* terms, PlanarRows& series) {
  const Floats d;
  const std::size_t half = cells.rows / 2;
  const std::size_t width = cells.width;
  const std::size_t row_floats = 2 * width;
  for (std::size_t m = 0; m < width; m += hn::Lanes(d)) {
    float* const middle = cells.row(half) + m;
    float* const out = series.row(half) + m;
    // Cosines see only the even part, and sines only the odd.
    for (std::size_t apart = row_floats; apart <= half * row_floats; apart += row_floats) {
      const Values above = load_parts(d, middle + apart, width);
      const Values below = load_parts(d, middle - apart, width);
      store_parts(d, plus(above, below), middle + apart, width);
      store_parts(d, minus(above, below), middle - apart, width);
    }
    // Two frequencies share each load.
    for (std::size_t l = 0; l <= half; l += 2) {
      const std::size_t frequencies[] = {l, std::min(l + 1, half)};
      Values even[2];
      Values odd[2];
      for (std::size_t r = 0; r <= half; ++r) {
        const Values sum = load_parts(d, middle + r * row_floats, width);
        const Values difference = load_parts(d, middle - r * row_floats, width);
#pragma GCC unroll 2
        for (std::size_t k = 0; k < 2; ++k) {
          const Values term = broadcast(d, terms[frequencies[k] * (half + 1) + r]);
          even[k] = scaled_add(sum, term.re, even[k]);
          odd[k] = scaled_add(difference, term.im, odd[k]);
        }
      }
#pragma GCC unroll 2
      for (std::size_t k = 0; k < 2; ++k) {
        store_parts(d, odd[k], out - frequencies[k] * row_floats, width);
        store_parts(d, even[k], out + frequencies[k] * row_floats, width);
      }
    }
  }
}

template <bool kSlopes>
HWY_INLINE void evaluate(const PlanarRows& series, float first, float step, Sample* values, Sample* slopes) {
  const Floats d;
  const std::size_t half = series.rows / 2;
  const std::size_t width = series.width;
  const float per_row = 1 / static_cast<float>(series.rows);
  for (std::size_t m = 0; m < width; m += hn::Lanes(d)) {
    const Values advance = phasor(d, hn::MulAdd(counting(d, static_cast<float>(m)),
                                                hn::Set(d, step * per_row), hn::Set(d, first * per_row)));
    Values phase = advance;
    Values by_cosine = load_parts(d, series.row(half) + m, width);
    Values by_sine;
    Values slope;
    for (std::size_t l = 1; l <= half; ++l, phase = times(phase, advance)) {
      const Values even = load_parts(d, series.row(half + l) + m, width);
      const Values odd = load_parts(d, series.row(half - l) + m, width);
      by_cosine = scaled_add(even, phase.re, by_cosine);
      by_sine = scaled_add(odd, phase.im, by_sine);
      if (kSlopes) {
        slope = scaled_add(minus(scaled(even, phase.im), scaled(odd, phase.re)),
                           hn::Set(d, static_cast<float>(l) * per_row), slope);
      }
    }
    store(d, plus(by_cosine, by_sine), values + m);
    if (kSlopes) store(d, Values{hn::Neg(slope.im), slope.re}, slopes + m);
  }
}

void evaluate_kernel(const PlanarRows& series, float first, float step, Sample* values, Sample* slopes) {
  if (slopes == nullptr) {
    evaluate<false>(series, first, step, values, slopes);
  } else {
    evaluate<true>(series, first, step, values, slopes);
  }
}

// Floats hold the small steps from the centre precisely, but not the lines of sight themselves.
void fan_kernel(const Ring::Fan& fan, Vec3 centre, Vec3 velocity, float* sights, std::span<float> closing) {
  const Floats d;
  const auto set = [d](double value) HWY_ATTR { return hn::Set(d, static_cast<float>(value)); };
  const double usual = std::max(std::abs(dot(centre, fan.abeam)), 1e-3);
  const Vec3 origin = fan.origin + usual * fan.abeam - centre;
  for (std::size_t first = 0; first < closing.size(); first += hn::Lanes(d)) {
    const auto k = counting(d, static_cast<float>(first));
    const auto excess =
        hn::MulAdd(hn::MulAdd(set(fan.curve), k, set(fan.slope)), k, set(fan.abeam_squared - square(usual)));
    const auto squared = hn::Add(excess, set(square(usual)));
    const auto abeam = hn::Div(excess, hn::Add(hn::Sqrt(hn::ZeroIfNegative(squared)), set(usual)));
    const auto along = [&](Vec3 axis) HWY_ATTR {
      return hn::MulAdd(abeam, set(dot(fan.abeam, axis)),
                        hn::MulAdd(k, set(dot(fan.advance, axis)), set(dot(origin, axis))));
    };
    const auto part = [&](double Vec3::*axis) HWY_ATTR {
      return hn::MulAdd(abeam, set(fan.abeam.*axis),
                        hn::MulAdd(k, set(fan.advance.*axis), set(origin.*axis)));
    };
    hn::StoreU(part(&Vec3::x), d, sights + first);
    hn::StoreU(part(&Vec3::y), d, sights + closing.size() + first);
    hn::StoreU(part(&Vec3::z), d, sights + 2 * closing.size() + first);
    hn::StoreU(hn::IfThenElse(hn::Lt(squared, hn::Zero(d)), hn::NaN(d),
                              hn::Add(along(velocity), set(dot(centre, velocity)))),
               d, &closing[first]);
  }
}

void directions_kernel(const WhitenedArray& array, const float* sights, std::size_t count, float* scratch,
                       float* gains, float* misfits) {
  const Floats d;
  const std::size_t size = array.snapshot.size();
  const auto response = [&](std::size_t s) { return scratch + s * Strip::kRowFloats; };
  const auto whitened = [&](std::size_t s) { return response(size + s); };
  for (std::size_t k = 0; k < count; k += hn::Lanes(d)) {
    for (std::size_t s = 0; s < size; ++s) {
      auto cycles = hn::Zero(d);
      for (std::size_t axis = 0; axis < 3; ++axis)
        cycles = hn::MulAdd(hn::LoadU(d, sights + axis * count + k), hn::Set(d, array.cycles[3 * s + axis]),
                            cycles);
      store_parts(d, phasor(d, cycles), response(s), Strip::kBlock);
    }
    auto gain = hn::Zero(d);
    Values match;
    for (std::size_t i = 0; i < size; ++i) {
      Values sum;
      for (std::size_t j = 0; j <= i; ++j)
        sum = times_add(load_parts(d, response(j), Strip::kBlock), broadcast(d, array.whitener[i * size + j]),
                        sum);
      store_parts(d, sum, whitened(i), Strip::kBlock);
      gain = hn::Add(gain, power(sum));
      match = times_add(Values{sum.re, hn::Neg(sum.im)}, broadcast(d, array.snapshot[i]), match);
    }
    const Values amplitude = scaled(match, hn::Div(hn::Set(d, -1), gain));
    auto misfit = hn::Zero(d);
    for (std::size_t i = 0; i < size; ++i) {
      misfit = hn::Add(misfit, power(times_add(load_parts(d, whitened(i), Strip::kBlock), amplitude,
                                               broadcast(d, array.snapshot[i]))));
    }
    hn::StoreU(gain, d, gains + k);
    hn::StoreU(misfit, d, misfits + k);
  }
}

void weighing_kernel(const float* gains, const float* nulls, std::size_t count, float floor, float* out) {
  const Floats d;
  for (std::size_t k = 0; k < count; k += hn::Lanes(d)) {
    const auto u = hn::Max(hn::Abs(hn::LoadU(d, nulls + k)), hn::Set(d, 1e-9F));
    const auto sinc =
        hn::Div(phasor(d, hn::Mul(u, hn::Set(d, 0.5F))).im, hn::Mul(u, hn::Set(d, static_cast<float>(kPi))));
    const auto pattern = hn::Max(hn::Mul(sinc, sinc), hn::Set(d, floor));
    const auto weight = hn::Mul(hn::Mul(hn::LoadU(d, gains + k), pattern), hn::Mul(pattern, pattern));
    hn::StoreU(hn::Mul(hn::Log(d, hn::Max(weight, hn::Set(d, 1e-37F))), hn::Set(d, 0.5F)), d, out + k);
  }
}

}  // namespace sarflow::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace sarflow {

HWY_EXPORT(decimating_kernel);
HWY_EXPORT(filtering_kernel);
HWY_EXPORT(row_scaling_kernel);
HWY_EXPORT(log_sum_kernel);
HWY_EXPORT(scaling_kernel);
HWY_EXPORT(columns_kernel);
HWY_EXPORT(series_kernel);
HWY_EXPORT(evaluate_kernel);
HWY_EXPORT(fan_kernel);
HWY_EXPORT(directions_kernel);
HWY_EXPORT(weighing_kernel);

void decimate(Strip& in, std::size_t first_column, std::size_t columns, const PhaseParabola& phase,
              const Triangles& triangles, Rows out) {
  thread_local std::vector<Sample> turns;
  turns.resize(round_up(in.rows(), 16));
  HWY_DYNAMIC_DISPATCH(decimating_kernel)(in, first_column, columns, phase, triangles, out, turns);
}

void filter_columns(Rows in, std::size_t columns, std::span<const Sample> weights, std::size_t count,
                    float* out) {
  HWY_DYNAMIC_DISPATCH(filtering_kernel)(in, columns, weights, count, out);
}

void scale_rows(Strip& in, std::span<const Sample> factors, Strip& out) {
  HWY_DYNAMIC_DISPATCH(row_scaling_kernel)(in, factors, out);
}

double mean_log_power(std::span<const Sample> samples, float scale) {
  return HWY_DYNAMIC_DISPATCH(log_sum_kernel)(samples, scale) / static_cast<double>(samples.size());
}

void add_scaled(const PlanarRows& in, Sample scale, PlanarRows& out) {
  HWY_DYNAMIC_DISPATCH(scaling_kernel)(in, scale, out);
}

void take_columns(Rows in, std::size_t rows, std::size_t columns, std::size_t first_row, PlanarRows& out) {
  HWY_DYNAMIC_DISPATCH(columns_kernel)(in, rows, columns, out.row(first_row), out.width);
  std::fill(out.row(0), out.row(first_row), 0.0F);
  std::fill(out.row(first_row + columns), out.row(out.rows), 0.0F);
}

std::vector<Sample> fourier_terms(std::span<const float> weights) {
  std::vector<Sample> terms;
  for (std::size_t l = 0; l < weights.size(); ++l) {
    for (std::size_t r = 0; r < weights.size(); ++r)
      terms.push_back(weights[l] *
                      Sample(turn(static_cast<double>(l * r) / static_cast<double>(2 * weights.size() - 1))));
  }
  return terms;
}

void fourier_series(PlanarRows& cells, std::span<const Sample> terms, PlanarRows& series) {
  series.reshape(cells.rows, cells.width);
  HWY_DYNAMIC_DISPATCH(series_kernel)(cells, terms.data(), series);
}

void sum_series(const PlanarRows& series, float first, float step, Sample* values, Sample* slopes) {
  HWY_DYNAMIC_DISPATCH(evaluate_kernel)(series, first, step, values, slopes);
}

void spread_fan(const Ring::Fan& fan, Vec3 centre, Vec3 velocity, std::span<float> sights,
                std::span<float> closing) {
  HWY_DYNAMIC_DISPATCH(fan_kernel)(fan, centre, velocity, sights.data(), closing);
}

void fit_directions(const WhitenedArray& array, std::span<const float> sights, std::span<float> gains,
                    std::span<float> misfits) {
  thread_local Buffer<float> scratch;
  scratch.resize(2 * array.snapshot.size() * Strip::kRowFloats);
  HWY_DYNAMIC_DISPATCH(directions_kernel)
  (array, sights.data(), sights.size() / 3, scratch.data(), gains.data(), misfits.data());
}

void weigh_directions(std::span<const float> gains, std::span<const float> nulls, float floor,
                      std::span<float> log_weights) {
  HWY_DYNAMIC_DISPATCH(weighing_kernel)(gains.data(), nulls.data(), gains.size(), floor, log_weights.data());
}

}  // namespace sarflow
#endif
