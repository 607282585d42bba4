// The vector loops that add to a polar image's beams.

#include <algorithm>
#include <array>

#include "nodes/image/kernels.hpp"

// clang-format off
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "nodes/image/beam_kernels.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "nodes/image/kernels_inl.hpp"
// clang-format on

HWY_BEFORE_NAMESPACE();
namespace sarflow::HWY_NAMESPACE {
namespace {

using namespace imaging;

constexpr std::size_t kBatch = 256;  // Echoes.

/// The ends of consecutive runs along a beam.
struct Nodes {
  static constexpr std::size_t kMost = 16;
  static constexpr std::size_t kMostSamples = (kMost - 1) * kRunSamples;

  alignas(64) std::array<double, kMost> x, y, z, range_m;
  std::array<std::size_t, kMost> sample;
  std::size_t count;
};

/// PolarPatch::point_m() for many ranges at once.
class BeamTracer {
 public:
  explicit BeamTracer(const PolarPatch& patch)
      : patch_(patch),
        slope_(dot(patch.normal, patch.axis)),
        per_lean_(1 / std::sqrt(1 - slope_ * slope_)),
        upward_(per_lean_ * reject(patch.normal, patch.axis)) {}

  HWY_INLINE void trace(std::size_t beam, std::size_t first_sample, Nodes& nodes) const {
    const Doubles d;
    nodes.count = std::min(divide_up(patch_.samples - first_sample, kRunSamples) + 1, Nodes::kMost);
    for (std::size_t n = 0; n < nodes.count; ++n)
      nodes.sample[n] = std::min(first_sample + n * kRunSamples, patch_.samples);
    const double cosine = patch_.first_cosine + beam * patch_.cosine_step;
    const double radius_squared = std::max(1 - cosine * cosine, 0.0);
    const double radius = std::sqrt(radius_squared);
    for (std::size_t n = 0; n < nodes.count; n += hn::Lanes(d)) {
      const Number sample =
          hn::Min(hn::MulAdd(hn::Iota(d, 0), all(kRunSamples), all(nodes.sample[n])), all(patch_.samples));
      const Number range_m = hn::MulAdd(sample, all(patch_.range_step_m), all(patch_.first_range_m));
      const Number free_rise =
          hn::Mul(hn::Sub(hn::Div(all(patch_.plane_m), range_m), all(cosine * slope_)), all(per_lean_));
      const Number rise = hn::Min(hn::Max(free_rise, all(-radius)), all(radius));
      const Number out = hn::Sqrt(hn::Max(hn::NegMulAdd(rise, rise, all(radius_squared)), all(0.0)));
      const auto place = [&](double Vec3::*axis, double* to) HWY_ATTR {
        const Number towards =
            hn::MulAdd(rise, all(upward_.*axis),
                       hn::MulAdd(out, all(patch_.outward.*axis), all(cosine * patch_.axis.*axis)));
        hn::Store(hn::MulAdd(range_m, towards, all(patch_.origin_m.*axis)), d, to);
      };
      place(&Vec3::x, &nodes.x[n]);
      place(&Vec3::y, &nodes.y[n]);
      place(&Vec3::z, &nodes.z[n]);
      hn::Store(range_m, d, &nodes.range_m[n]);
    }
  }

 private:
  const PolarPatch& patch_;
  double slope_;
  double per_lean_;
  Vec3 upward_;
};

/// A phase that grows evenly along a run, one vector after another.
struct Arc {
  HWY_INLINE Arc(float cycles, float cycles_per_sample)
      : now(phasor(Floats(), hn::MulAdd(counting(Floats(), 0), hn::Set(Floats(), cycles_per_sample),
                                        hn::Set(Floats(), cycles)))),
        step(phasor(Floats(), hn::Set(Floats(), hn::Lanes(Floats()) * cycles_per_sample))) {}
  HWY_INLINE void advance() { now = times(now, step); }

  Complex<Floats> now;
  Complex<Floats> step;
};

/// The same for a phase that hardly grows, as in a short sub-aperture. It saves a third of the work.
struct Chord {
  /// The chord then strays from the arc by -58 dB.
  static constexpr auto kMostCycles = static_cast<float>(0.1 / (2 * kPi));

  HWY_INLINE Chord(Sample first, Sample per_sample)
      : now(hn::MulAdd(counting(Floats(), 0), hn::Set(Floats(), per_sample.real()),
                       hn::Set(Floats(), first.real())),
            hn::MulAdd(counting(Floats(), 0), hn::Set(Floats(), per_sample.imag()),
                       hn::Set(Floats(), first.imag()))),
        step(broadcast(Floats(), static_cast<float>(hn::Lanes(Floats())) * per_sample)) {}
  HWY_INLINE void advance() { now = {hn::Add(now.re, step.re), hn::Add(now.im, step.im)}; }

  Complex<Floats> now;
  Complex<Floats> step;
};

/// Delays `samples` values by the filter, turns them by the phase, and adds them.
template <std::size_t kCount, typename Phase>
HWY_INLINE void add_run(const float* from_real, const float* from_imag, const float* weights, float gain,
                        Phase phase, std::size_t samples, float* real, float* imag) {
  const Floats d;
  hn::Vec<Floats> taps[kCount];
#pragma GCC unroll 8
  for (std::size_t tap = 0; tap < kCount; ++tap) taps[tap] = hn::Set(d, gain * weights[tap]);
  const auto filter = [&](const float* from) HWY_ATTR {
    auto sum = hn::Mul(taps[0], hn::LoadU(d, from));
#pragma GCC unroll 8
    for (std::size_t tap = 1; tap < kCount; ++tap) sum = hn::MulAdd(taps[tap], hn::LoadU(d, from + tap), sum);
    return sum;
  };
  for (std::size_t i = 0; i < samples; i += hn::Lanes(d)) {
    const auto sum = times_add(Complex<Floats>{filter(from_real + i), filter(from_imag + i)}, phase.now,
                               Complex<Floats>{hn::Load(d, real + i), hn::Load(d, imag + i)});
    hn::Store(sum.re, d, real + i);
    hn::Store(sum.im, d, imag + i);
    phase.advance();
  }
}

/// How each of up to kBatch echoes stands at one end of a run.
struct RunEnd {
  alignas(64) std::array<double, kBatch> excess_m;  // Of the echo's range over the patch's.
  alignas(64) std::array<float, kBatch> cycles;
  alignas(64) std::array<float, kBatch> cosine;  // Of that phase.
  alignas(64) std::array<float, kBatch> sine;
};

/// How they enter the run.
struct Runs {
  std::array<RunEnd, 2> ends;  // They take turns to be the start.
  alignas(64) std::array<std::int32_t, kBatch> taps;
  alignas(64) std::array<std::int32_t, kBatch> lit;
  alignas(64) std::array<float, kBatch> slide_cycles;
};

/// Moves `count` echoes, from the `first`, on to the run that ends at node n.
HWY_INLINE void reach_node(const EchoColumns& columns, std::size_t first, std::size_t count,
                           const EchoFormat& format, const Illumination& light, const Nodes& nodes,
                           std::size_t n, Runs& runs) {
  const Doubles d;
  const RunEnd& start = runs.ends[(n + 1) % 2];
  RunEnd& end = runs.ends[n % 2];
  const Points node{all(nodes.x[n]), all(nodes.y[n]), all(nodes.z[n])};
  const Number start_range_m = all(nodes.range_m[n > 0 ? n - 1 : 0]);
  const Number cycles_per_m = all(2 / format.wavelength_m);
  const Number samples_per_m = all(1 / format.spacing_m);
  for (std::size_t k = 0; k < count; k += hn::Lanes(d)) {
    const std::size_t i = first + k;
    const Sight seen = sight(node, points_at(columns.transmit_m, i), points_at(columns.receive_m, i),
                             points_at(columns.beam_axis, i), points_at(columns.envelope_lead_m, i));
    const Number before_m = hn::Load(d, &start.excess_m[k]);
    const Number after_m = hn::Sub(seen.range_m, all(nodes.range_m[n]));
    hn::Store(after_m, d, &end.excess_m[k]);
    const Number start_m =
        hn::MulAdd(hn::Add(before_m, after_m), all(0.5), hn::Sub(start_range_m, seen.nearer_m));
    // A run that misses the echo is clamped into its padding, and adds zeros.
    store_taps(hn::Mul(hn::Sub(start_m, hn::Load(d, &columns.first_range_m[i])), samples_per_m),
               format.samples - kRunSamples, &runs.taps[k]);
    store_weight_index(hn::Sub(seen.cosine, hn::Load(d, &columns.squint_sine[i])), light, &runs.lit[k]);
    store_cycles(hn::Mul(after_m, cycles_per_m), &end.cycles[k]);
    store_float(hn::Mul(hn::Sub(after_m, before_m), cycles_per_m), &runs.slide_cycles[k]);
  }
  for (std::size_t k = 0; k < count; k += hn::Lanes(Floats())) {
    const auto turned = phasor(Floats(), hn::Load(Floats(), &end.cycles[k]));
    hn::Store(turned.re, Floats(), &end.cosine[k]);
    hn::Store(turned.im, Floats(), &end.sine[k]);
  }
}

void add_echoes_kernel(const EchoColumns& columns, const EchoFormat& format, const Illumination& light,
                       PolarImage& image) {
  const PolarPatch& patch = image.patch;
  const float* table = interpolation_weights();
  const BeamTracer tracer(patch);
  Nodes nodes{};
  Runs runs{};
  const auto add_to_run = [&](std::size_t first, std::size_t count, std::size_t n, std::size_t at) HWY_ATTR {
    const RunEnd& start = runs.ends[(n + 1) % 2];
    const RunEnd& end = runs.ends[n % 2];
    const std::size_t samples = nodes.sample[n] - nodes.sample[n - 1];
    const float share = 1.0F / samples;
    float* real = &image.real[at];
    float* imag = &image.imag[at];
    for (std::size_t k = 0; k < count; ++k) {
      const Echo& echo = *columns.echoes[first + k];
      const float gain = echo.weight * light.table()[runs.lit[k]];
      if (gain == 0) continue;
      const std::int32_t tap = runs.taps[k] >> kFractionBits;
      const float* weights = tap_weights(table, runs.taps[k]);
      if (std::abs(runs.slide_cycles[k]) < Chord::kMostCycles) {
        const Sample from{start.cosine[k], start.sine[k]};
        const Chord chord(gain * from, gain * share * (Sample{end.cosine[k], end.sine[k]} - from));
        add_run<kTaps>(echo.real + tap, echo.imag + tap, weights, 1, chord, samples, real, imag);
      } else {
        add_run<kTaps>(echo.real + tap, echo.imag + tap, weights, gain,
                       Arc(start.cycles[k], share * runs.slide_cycles[k]), samples, real, imag);
      }
    }
  };
  for (std::size_t first = 0; first < columns.echoes.size(); first += kBatch) {
    const std::size_t count = std::min(kBatch, columns.echoes.size() - first);
    for (std::size_t beam = 0; beam < patch.beams; ++beam) {
      for (std::size_t sample = 0; sample < patch.samples; sample += Nodes::kMostSamples) {
        tracer.trace(beam, sample, nodes);
        for (std::size_t n = 0; n < nodes.count; ++n) {
          reach_node(columns, first, count, format, light, nodes, n, runs);
          if (n > 0) add_to_run(first, count, n, beam * patch.samples + nodes.sample[n - 1]);
        }
      }
    }
  }
}

/// Where a beam of the whole lies in the image of a part.
struct Crossing {
  double beam;
  double sample;
  double cycles;  // Of the part's carrier over the whole's.
};

/// Interpolates between the part's beams, for its samples from `first` up to `last`, which are multiples of
/// the lanes. The beam is at `beam` at sample `middle`. Samples that the part lacks are 0.
HWY_INLINE void read_across(const PolarImage& part, double beam, double middle, float beams_per_sample,
                            std::ptrdiff_t first, std::ptrdiff_t last, float* real, float* imag) {
  const Floats d;
  const auto samples = static_cast<std::ptrdiff_t>(part.patch.samples);
  const auto taps =
      static_cast<std::size_t>(std::clamp((beam - kMergeTapsBack) * kFractions + 0.5, 0.0,
                                          (part.patch.beams - kMergeTaps + 1.0) * kFractions - 1));
  const MergeWeights& weights = merge_weights()[taps % kFractions];
  const float* from_real = part.real.data() + taps / kFractions * samples;
  const float* from_imag = part.imag.data() + taps / kFractions * samples;
  auto beyond = hn::Mul(counting(d, static_cast<float>(first - middle)), hn::Set(d, beams_per_sample));
  const auto stride = hn::Set(d, hn::Lanes(d) * beams_per_sample);
  hn::Vec<Floats> value[kMergeTaps];
  hn::Vec<Floats> slope[kMergeTaps];
#pragma GCC unroll 8
  for (std::size_t tap = 0; tap < kMergeTaps; ++tap) {
    const auto per_beam = hn::Set(d, weights.per_sample[tap]);
    value[tap] = hn::MulAdd(beyond, per_beam, hn::Set(d, weights.value[tap]));
    slope[tap] = hn::Mul(stride, per_beam);
  }
  for (std::ptrdiff_t i = first; i < last; i += static_cast<std::ptrdiff_t>(hn::Lanes(d))) {
    Complex<Floats> sum;
    if (i >= 0 && i < samples) {
#pragma GCC unroll 8
      for (std::size_t tap = 0; tap < kMergeTaps; ++tap) {
        sum.re = hn::MulAdd(value[tap], hn::Load(d, from_real + tap * samples + i), sum.re);
        sum.im = hn::MulAdd(value[tap], hn::Load(d, from_imag + tap * samples + i), sum.im);
      }
    }
#pragma GCC unroll 8
    for (std::size_t tap = 0; tap < kMergeTaps; ++tap) value[tap] = hn::Add(value[tap], slope[tap]);
    hn::Store(sum.re, d, real + (i - first));
    hn::Store(sum.im, d, imag + (i - first));
  }
}

/// Adds the part to the `samples` values of a beam that lie between two crossings.
HWY_INLINE void merge_run(const PolarImage& part, const Crossing& start, const Crossing& end,
                          std::size_t samples, float* real, float* imag) {
  // The weights across the beams follow a straight line, which over this many beams errs by -48 dB rms.
  constexpr double kMostDriftBeams = 0.25;
  constexpr std::size_t kLead = kRunSamples + kVectorSamples;  // Keeps the positions positive.
  const double share = 1.0 / samples;
  const double beams_per_sample = share * (end.beam - start.beam);
  const double cycles_per_sample = share * (end.cycles - start.cycles);
  const double first_tap = 0.5 * (start.sample + end.sample - samples) - kMergeTapsBack;
  if (!(first_tap > -1.0 * kLead && first_tap < part.patch.samples && std::isfinite(beams_per_sample)))
    return;
  const auto taps = static_cast<std::size_t>(std::nearbyint((first_tap + kLead) * kFractions));
  const float* weights = merge_weights()[taps % kFractions].value.data();
  std::size_t piece = kRunSamples;
  while (piece > kVectorSamples && piece * std::abs(beams_per_sample) > kMostDriftBeams) piece /= 2;

  alignas(64) std::array<float, kRunSamples + 2 * kVectorSamples> line_real;
  alignas(64) std::array<float, kRunSamples + 2 * kVectorSamples> line_imag;
  const std::size_t lanes = hn::Lanes(Floats());
  const std::size_t skew = taps / kFractions % lanes;
  for (std::size_t done = 0; done < samples; done += piece) {
    const std::size_t count = std::min(piece, samples - done);
    const std::ptrdiff_t first =
        static_cast<std::ptrdiff_t>(taps / kFractions + done - skew) - static_cast<std::ptrdiff_t>(kLead);
    const double middle = done + 0.5 * count;
    read_across(part, start.beam + middle * beams_per_sample, first_tap + kMergeTapsBack + middle,
                static_cast<float>(beams_per_sample), first,
                first + static_cast<std::ptrdiff_t>(round_up(skew + count + kMergeTaps - 1, lanes)),
                line_real.data(), line_imag.data());
    const double cycles = start.cycles + done * cycles_per_sample;
    add_run<kMergeTaps>(
        &line_real[skew], &line_imag[skew], weights, 1,
        Arc(static_cast<float>(cycles - std::nearbyint(cycles)), static_cast<float>(cycles_per_sample)),
        count, real + done, imag + done);
  }
}

void merge_polar_image_kernel(const PolarImage& part, double wavelength_m, PolarImage& whole) {
  const Doubles d;
  const PolarPatch& from = part.patch;
  const BeamTracer tracer(whole.patch);
  Nodes nodes{};
  alignas(64) std::array<double, Nodes::kMost> beams{};
  alignas(64) std::array<double, Nodes::kMost> samples{};
  alignas(64) std::array<double, Nodes::kMost> cycles{};
  for (std::size_t beam = 0; beam < whole.patch.beams; ++beam) {
    for (std::size_t sample = 0; sample < whole.patch.samples; sample += Nodes::kMostSamples) {
      tracer.trace(beam, sample, nodes);
      for (std::size_t n = 0; n < nodes.count; n += hn::Lanes(d)) {
        const Points line = minus(points_at(nodes, n), all(from.origin_m));
        const Number range_m = hn::Sqrt(inner(line, line));
        const Number cosine = hn::Div(inner(line, all(from.axis)), range_m);
        hn::Store(hn::Mul(hn::Sub(cosine, all(from.first_cosine)), all(1 / from.cosine_step)), d, &beams[n]);
        hn::Store(hn::Mul(hn::Sub(range_m, all(from.first_range_m)), all(1 / from.range_step_m)), d,
                  &samples[n]);
        hn::Store(hn::Mul(hn::Sub(range_m, hn::Load(d, &nodes.range_m[n])), all(2 / wavelength_m)), d,
                  &cycles[n]);
      }
      for (std::size_t n = 1; n < nodes.count; ++n) {
        const std::size_t at = beam * whole.patch.samples + nodes.sample[n - 1];
        merge_run(part, {beams[n - 1], samples[n - 1], cycles[n - 1]}, {beams[n], samples[n], cycles[n]},
                  nodes.sample[n] - nodes.sample[n - 1], &whole.real[at], &whole.imag[at]);
      }
    }
  }
}

}  // namespace
}  // namespace sarflow::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace sarflow {

static_assert(kEchoPadding >= kRunSamples + kTaps);

HWY_EXPORT(add_echoes_kernel);
HWY_EXPORT(merge_polar_image_kernel);

void add_echoes(const EchoColumns& columns, const EchoFormat& format, const Illumination& light,
                PolarImage& image) {
  HWY_DYNAMIC_DISPATCH(add_echoes_kernel)(columns, format, light, image);
}

void merge_polar_image(const PolarImage& part, double wavelength_m, PolarImage& whole) {
  HWY_DYNAMIC_DISPATCH(merge_polar_image_kernel)(part, wavelength_m, whole);
}

}  // namespace sarflow
#endif
