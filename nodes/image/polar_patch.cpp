#include "nodes/image/polar_patch.hpp"

#include <algorithm>

namespace sarflow {
namespace {

// Each approximation may err by about -35 dB at the worst corner for the worst echo, and far less on average.
constexpr double kMostPhaseErrorRad = 0.04;
constexpr double kMostDelayErrorSamples = 0.03;
// An echo's band may slide this far in the patch before the interpolator loses its edge.
constexpr double kMostPhaseSlopeRadPerSample = 0.15;
// Near the direction of flight the cosine no longer tells points apart.
constexpr double kMostCosine = 0.97;
constexpr std::size_t kOutlinePulses = 5;

/// The surface itself, where it cuts the circles about the axis cleanly; else the slant plane through its
/// centre.
Vec3 plane_normal(const Hull& hull, bool flat, Vec3 across_slant) {
  const Vec3 surface = unit(cross(hull.half_m[0], hull.half_m[1]), across_slant);
  return flat && std::abs(dot(surface, across_slant)) > 0.2 ? surface : across_slant;
}

/// How fast the echoes' ranges can change with the cosine, or nothing if they break an approximation.
std::optional<double> lever_m(const PolarPatch& patch, const EchoSpan& outline, const Hull& hull) {
  const double wavenumber = 4 * kPi / outline.format.wavelength_m;
  const double half_run_m = 0.5 * kRunSamples * patch.range_step_m;
  constexpr double kNudge = 1e-5;
  double lever = 0;
  for (const Vec3 corner_m : hull.corners_m()) {
    const double range_m = norm(corner_m - patch.origin_m);
    const double cosine = dot(corner_m - patch.origin_m, patch.axis) / range_m;
    const std::array points_m{patch.point_m(range_m, cosine), patch.point_m(range_m - half_run_m, cosine),
                              patch.point_m(range_m + half_run_m, cosine),
                              patch.point_m(range_m, cosine + kNudge)};
    for (const Echo& echo : outline.echoes) {
      const double here_m = echo.range_m(points_m[0]);
      const double nearer_m = echo.range_m(points_m[1]) + half_run_m - here_m;
      const double further_m = echo.range_m(points_m[2]) - half_run_m - here_m;
      const double slide_m = 0.5 * std::abs(further_m - nearer_m);
      const double error_m = std::abs(echo.range_m(corner_m) - here_m) + 0.5 * std::abs(further_m + nearer_m);
      if (!(wavenumber * error_m < kMostPhaseErrorRad) ||
          slide_m > kMostDelayErrorSamples * patch.range_step_m ||
          wavenumber * slide_m > kMostPhaseSlopeRadPerSample * 0.5 * kRunSamples) {
        return std::nullopt;
      }
      lever = std::max(lever, std::abs(echo.range_m(points_m[3]) - here_m) / kNudge);
    }
  }
  return lever;
}

}  // namespace

Vec3 PolarPatch::point_m(double range_m, double cosine) const {
  const double slope = dot(normal, axis);
  const double lean = std::sqrt(1 - slope * slope);
  const double radius_squared = std::max(1 - cosine * cosine, 0.0);
  const double radius = std::sqrt(radius_squared);
  const double rise = std::clamp((plane_m / range_m - cosine * slope) / lean, -radius, radius);
  const double out = std::sqrt(std::max(radius_squared - rise * rise, 0.0));
  return origin_m + range_m * (cosine * axis + rise / lean * reject(normal, axis) + out * outward);
}

std::optional<PolarPatch> plan_patch(const EchoSpan& outline, const Hull& hull, bool flat,
                                     const Illumination& light) {
  const std::span<const Echo> echoes = outline.echoes;
  PolarPatch patch{.range_step_m = outline.format.spacing_m};
  for (const Echo& echo : echoes) patch.origin_m += echo.centre_m() / echoes.size();
  patch.axis =
      unit(echoes[echoes.size() - outline.channels].centre_m() - echoes[0].centre_m(), echoes[0].beam_axis);

  const auto [near_m, far_m] = hull.distances(patch.origin_m);
  const auto [low, high] = cosine_bounds(hull, patch.origin_m, patch.axis);
  if (std::max(-low, high) > kMostCosine || near_m < kRunSamples * patch.range_step_m) return std::nullopt;
  const Vec3 sight_m = hull.centre_m - patch.origin_m;
  patch.normal = plane_normal(hull, flat, unit(cross(sight_m, patch.axis)));
  patch.plane_m = dot(patch.normal, sight_m);
  patch.outward = unit(cross(patch.axis, patch.normal));
  if (dot(patch.outward, sight_m) < 0) patch.outward = -patch.outward;

  const auto lever = lever_m(patch, outline, hull);
  if (!lever) return std::nullopt;
  // Twice the Nyquist rate at the top of the band, plus room for the beam's weight, which also varies with
  // angle.
  const double top_wavenumber = 4 * kPi / outline.format.wavelength_m + 0.5 * kPi / patch.range_step_m;
  patch.cosine_step = 1 / (2 * top_wavenumber * *lever / kPi + 1 / std::min(light.grain(), 0.005));
  // The interpolator reaches one sample back and two on.
  patch.first_cosine = low - 1.01 * patch.cosine_step;
  patch.beams = static_cast<std::size_t>((high - patch.first_cosine) / patch.cosine_step + 0.01) + 3;
  patch.first_range_m = near_m - 1.01 * patch.range_step_m;
  patch.samples = round_up(
      static_cast<std::size_t>((far_m - patch.first_range_m) / patch.range_step_m + 0.01) + 3, kRunSamples);
  return patch;
}

EchoSpan outline_of(const EchoSpan& aperture, Subaperture part, std::vector<Echo>& storage) {
  storage.clear();
  const std::size_t count = std::min(kOutlinePulses, part.pulses());
  for (std::size_t i = 0; i < count; ++i) {
    const std::size_t pulse =
        part.first_pulse + i * (part.pulses() - 1) / std::max<std::size_t>(count - 1, 1);
    const auto echoes =
        aperture.echoes.subspan(pulse * aperture.channels + part.first_channel, part.channels());
    storage.insert(storage.end(), echoes.begin(), echoes.end());
  }
  return {storage, part.channels(), aperture.format};
}

}  // namespace sarflow
