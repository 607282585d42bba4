#include "nodes/image/polar_format.hpp"

#include <algorithm>

#include "nodes/dsp/phase.hpp"
#include "nodes/image/interpolator.hpp"

namespace sarflow {
namespace {

// At the ends of the aperture, for the worst corner. It keeps the image within -30 dB of direct
// backprojection.
constexpr double kMostDefocusRad = 0.12;
// The echoes fill half the sampled band, and slide a little within it.
constexpr double kMostCyclesPerSample = 0.32;
constexpr std::size_t kLinesPerTask = 16;

std::size_t most_samples(std::size_t cells) { return 8 * cells + (std::size_t{1} << 20); }

/// The plane-wave model: off the centre line, an echo's range grows by `lever` for each unit of cosine.
struct PlaneWaves {
  const PolarPatch& patch;
  double range_m;
  double cosine;

  [[nodiscard]] double lever_m(const Echo& echo) const {
    const double reach = cosine - patch.first_cosine;
    return (echo.range_m(patch.point_m(range_m, cosine + reach)) -
            echo.range_m(patch.point_m(range_m, cosine - reach))) /
           (2 * reach);
  }

  /// How fast the echo's range grows along the centre line: the cosine of its angle to that line.
  [[nodiscard]] double slant(const Echo& echo) const {
    const double step_m = patch.range_step_m;
    return (echo.range_m(patch.point_m(range_m + step_m, cosine)) -
            echo.range_m(patch.point_m(range_m - step_m, cosine))) /
           (2 * step_m);
  }

  [[nodiscard]] double error_m(const Echo& echo, Vec3 point_m) const {
    const double at_range_m = norm(point_m - patch.origin_m);
    const double at_cosine = dot(point_m - patch.origin_m, patch.axis) / at_range_m;
    return echo.range_m(point_m) - echo.range_m(patch.point_m(at_range_m, cosine)) -
           lever_m(echo) * (at_cosine - cosine);
  }
};

/// Runs body(line, scratch, scratch) over `count` lines, with two arrays of `length` to work in.
template <typename Body>
void each_line(const ParallelFor& parallel_for, std::size_t count, std::size_t length, const Body& body) {
  parallel_for((count + kLinesPerTask - 1) / kLinesPerTask, [&](std::size_t task) {
    thread_local Buffer<Sample> in;
    thread_local Buffer<Sample> out;
    in.resize(length);
    out.resize(length);
    for (std::size_t i = task * kLinesPerTask; i < std::min((task + 1) * kLinesPerTask, count); ++i)
      body(i, in, out);
  });
}

/// By range frequency, then by echo.
std::vector<Sample> centre_line_spectra(const EchoSpan& aperture, const PlaneWaves& waves,
                                        const ParallelFor& parallel_for) {
  const std::size_t samples = waves.patch.samples;
  const std::size_t echoes = aperture.echoes.size();
  const Illumination everywhere = Illumination::staring(kPi);
  const Fft forward({.length = samples, .tuned = false});
  std::vector<Sample> spectra(samples * echoes);
  each_line(parallel_for, echoes, samples, [&](std::size_t i, Buffer<Sample>& in, Buffer<Sample>& out) {
    thread_local EchoColumns columns;
    thread_local Buffer<float> line;
    columns.load({aperture.echoes, 1, aperture.format}, {i, i + 1, 0, 1});
    line.assign(2 * samples, 0.0F);
    form_beam(columns, aperture.format, everywhere, waves.patch, waves.cosine, line.data(), &line[samples]);
    for (std::size_t k = 0; k < samples; ++k) in[k] = {line[k], line[samples + k]};
    forward.run(in, out);
    for (std::size_t k = 0; k < samples; ++k) spectra[k * echoes + i] = out[k];
  });
  return spectra;
}

/// The keystone and the azimuth transform. Returns the patch's beams, still as spectra in range.
std::vector<Sample> beam_spectra(const EchoSpan& aperture, const PlaneWaves& waves,
                                 std::span<const Sample> spectra, const ParallelFor& parallel_for) {
  const PolarPatch& patch = waves.patch;
  std::vector<double> levers_m;
  for (const Echo& echo : aperture.echoes) levers_m.push_back(waves.lever_m(echo) / waves.slant(echo));
  // Spreading an echo with the interpolator's weights is exact for the middle half of the transform's output.
  const std::size_t length = fast_fft_length(2 * patch.beams);
  const Fft inverse({.length = length, .direction = FftDirection::kInverse, .tuned = false});
  const float* table = interpolation_weights();
  std::vector<Sample> beams(patch.beams * patch.samples);
  each_line(
      parallel_for, patch.samples, length, [&](std::size_t bin, Buffer<Sample>& in, Buffer<Sample>& out) {
        const double cycles_per_sample = signed_bin(bin, patch.samples) / patch.samples;
        if (std::abs(cycles_per_sample) > kMostCyclesPerSample) return;
        const double cycles_per_m = 2 / aperture.format.wavelength_m + cycles_per_sample / patch.range_step_m;
        const double scale = cycles_per_m * patch.cosine_step * length * kFractions;
        // Zero is put in the middle, which keeps indices positive and flips the sign of every other output.
        const double middle = (0.5 * length - 1) * kFractions + 0.5;
        const double last = (length - kTaps) * kFractions;
        std::ranges::fill(in, Sample{});
        const Sample* values = &spectra[bin * levers_m.size()];
        for (std::size_t i = 0; i < levers_m.size(); ++i) {
          const auto taps = static_cast<std::size_t>(std::clamp(middle + scale * levers_m[i], 0.0, last));
          const float* weights = table + kTaps * (taps % kFractions);
          for (std::size_t tap = 0; tap < kTaps; ++tap)
            in[taps / kFractions + tap] += weights[tap] * values[i];
        }
        inverse.run(in, out);
        for (std::size_t beam = 0; beam < patch.beams; ++beam) {
          const std::size_t output = (beam + length - patch.beams / 2) % length;
          beams[beam * patch.samples + bin] = (output % 2 == 0 ? 1.0F : -1.0F) / patch.samples * out[output];
        }
      });
  return beams;
}

}  // namespace

std::optional<PolarImage> polar_format(const EchoSpan& aperture, const Hull& hull, std::size_t cells,
                                       const ParallelFor& parallel_for) {
  std::vector<Echo> storage;
  const EchoSpan outline = outline_of(aperture, {0, aperture.pulses(), 0, aperture.channels}, storage);
  auto patch = plan_patch(outline, hull, true, Illumination::staring(kPi));
  if (!patch) return std::nullopt;
  const std::size_t middle_beam = patch->beams / 2;
  const PlaneWaves waves{*patch, norm(hull.centre_m - patch->origin_m),
                         patch->first_cosine + middle_beam * patch->cosine_step};
  double walk_m = 0;
  for (const Echo& echo : outline.echoes) {
    walk_m = std::max(walk_m, std::abs(waves.lever_m(echo)) * middle_beam * patch->cosine_step);
    for (const Vec3 corner_m : hull.corners_m()) {
      if (4 * kPi * std::abs(waves.error_m(echo, corner_m)) >
          kMostDefocusRad * aperture.format.wavelength_m) {
        return std::nullopt;
      }
    }
  }
  // The transform in range is circular, so the line must also hold what walks in from beyond its ends.
  const auto margin = static_cast<std::size_t>(walk_m / patch->range_step_m) + 2 * kTaps;
  patch->first_range_m -= margin * patch->range_step_m;
  patch->samples = kRunSamples / 2 * fast_fft_length((patch->samples + 2 * margin) / (kRunSamples / 2) + 1);
  if (patch->samples * patch->beams > most_samples(cells) || patch->samples > 2 * aperture.format.samples) {
    return std::nullopt;
  }

  const auto beams =
      beam_spectra(aperture, waves, centre_line_spectra(aperture, waves, parallel_for), parallel_for);
  PolarImage image;
  image.reset(*patch);
  const std::size_t samples = patch->samples;
  const Fft inverse({.length = samples, .direction = FftDirection::kInverse, .tuned = false});
  each_line(parallel_for, patch->beams, samples,
            [&](std::size_t beam, Buffer<Sample>& in, Buffer<Sample>& out) {
              std::copy_n(&beams[beam * samples], samples, in.begin());
              inverse.run(in, out);
              for (std::size_t k = 0; k < samples; ++k) {
                image.real[beam * samples + k] = out[k].real();
                image.imag[beam * samples + k] = out[k].imag();
              }
            });
  return image;
}

std::size_t polar_format_bytes(std::size_t cells) { return 2 * sizeof(Sample) * most_samples(cells); }

}  // namespace sarflow
