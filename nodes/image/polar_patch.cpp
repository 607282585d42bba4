#include "nodes/image/polar_patch.hpp"

#include <algorithm>

#include "nodes/image/interpolator.hpp"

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
// Where the echoes' phases slide apart along a beam, it crosses the beams of their parts' images. With this
// slide in half a run it crosses one in a run, and so a quarter in the shortest piece that a merge steps by.
constexpr double kMostMergedSlideRad = 0.5 * kPi;
// No beam is further from the next than this, so that the margins stay close to the hull.
constexpr double kCoarsestGrain = 0.005;
// The patches that an image is merged into have beams at most half as far apart at each level, so their
// margins add up to three of its own beams. In range, three levels and the cells each reach three samples on.
constexpr double kMarginBeamsToMerge = kMergeTapsBack + 3;
constexpr double kMarginSamplesToMerge = kMergeTapsBack + 12;

struct Interval {
  double low = HUGE_VAL;
  double high = -HUGE_VAL;

  void include(double value) {
    low = std::min(low, value);
    high = std::max(high, value);
  }
};

struct Polar {
  double range_m;
  double cosine;
};

Polar polar_of(const PolarPatch& patch, Vec3 point_m) {
  const double range_m = norm(point_m - patch.origin_m);
  return {range_m, dot(point_m - patch.origin_m, patch.axis) / range_m};
}

Vec3 middle_m(const EchoSpan& outline) {
  Vec3 sum_m;
  for (const Echo& echo : outline.echoes) sum_m += echo.centre_m();
  return sum_m / outline.echoes.size();
}

/// How fast the echoes' ranges can change with the cosine there.
double lever_m(const PolarPatch& patch, const EchoSpan& outline, Polar at) {
  constexpr double kNudge = 1e-5;
  const Vec3 here_m = patch.point_m(at.range_m, at.cosine);
  const Vec3 beside_m = patch.point_m(at.range_m, at.cosine + kNudge);
  double most_m = 0;
  for (const Echo& echo : outline.echoes)
    most_m = std::max(most_m, std::abs(echo.range_m(beside_m) - echo.range_m(here_m)));
  return most_m / kNudge;
}

/// How far an echo's phase slides against the patch's in half a run about a point. It is infinite if the
/// echoes break an approximation there, given this share of the error that is allowed.
double slide_rad(const PolarPatch& patch, const EchoSpan& outline, Vec3 point_m, double share) {
  const double wavenumber = 4 * kPi / outline.format.wavelength_m;
  const double half_run_m = 0.5 * kRunSamples * patch.range_step_m;
  const Polar at = polar_of(patch, point_m);
  const std::array points_m{patch.point_m(at.range_m, at.cosine),
                            patch.point_m(at.range_m - half_run_m, at.cosine),
                            patch.point_m(at.range_m + half_run_m, at.cosine)};
  double most_m = 0;
  for (const Echo& echo : outline.echoes) {
    const double here_m = echo.range_m(points_m[0]);
    const double nearer_m = echo.range_m(points_m[1]) + half_run_m - here_m;
    const double further_m = echo.range_m(points_m[2]) - half_run_m - here_m;
    const double slide_m = 0.5 * std::abs(further_m - nearer_m);
    const double error_m = std::abs(echo.range_m(point_m) - here_m) + 0.5 * std::abs(further_m + nearer_m);
    if (!(wavenumber * error_m < share * kMostPhaseErrorRad) ||
        slide_m > share * kMostDelayErrorSamples * patch.range_step_m ||
        wavenumber * slide_m > kMostPhaseSlopeRadPerSample * 0.5 * kRunSamples) {
      return HUGE_VAL;
    }
    most_m = std::max(most_m, slide_m);
  }
  return wavenumber * most_m;
}

/// Twice the Nyquist rate at the top of the band, plus room for the beam's weight, which also varies with
/// angle.
double cosine_step(const PolarPatch& patch, double wavelength_m, double lever) {
  const double top_wavenumber = 4 * kPi / wavelength_m + 0.5 * kPi / patch.range_step_m;
  return 1 / (2 * top_wavenumber * lever / kPi + 1 / patch.grain);
}

/// An interpolator that reaches a margin back reaches one more than that on.
void cover(PolarPatch& patch, Interval ranges_m, double margin_samples, Interval cosines,
           double margin_beams) {
  const auto count = [](double steps, double margin) {
    return static_cast<std::size_t>(std::min(steps + 2 * margin + 2.02, 1e9));
  };
  patch.first_cosine = cosines.low - (margin_beams + 0.01) * patch.cosine_step;
  patch.beams = count((cosines.high - cosines.low) / patch.cosine_step, margin_beams);
  patch.first_range_m = ranges_m.low - (margin_samples + 0.01) * patch.range_step_m;
  patch.samples =
      round_up(count((ranges_m.high - ranges_m.low) / patch.range_step_m, margin_samples), kVectorSamples);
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

std::optional<PolarPatch> plan_patch(const EchoSpan& outline, const PatchOrder& order) {
  const std::span<const Echo> echoes = outline.echoes;
  PolarPatch patch{.origin_m = middle_m(outline),
                   .range_step_m = outline.format.spacing_m,
                   .grain = std::min(order.grain, kCoarsestGrain)};
  patch.axis =
      unit(echoes[echoes.size() - outline.channels].centre_m() - echoes[0].centre_m(), echoes[0].beam_axis);

  Interval ranges_m;
  Interval cosines;
  for (const Hull& hull : order.hulls) {
    const auto [near_m, far_m] = hull.distances(patch.origin_m);
    for (const double range_m : {near_m, far_m}) ranges_m.include(range_m);
    for (const double cosine : cosine_bounds(hull, patch.origin_m, patch.axis)) cosines.include(cosine);
  }
  if (std::max(-cosines.low, cosines.high) > kMostCosine || ranges_m.low < kRunSamples * patch.range_step_m)
    return std::nullopt;

  // The surface itself, where it cuts the circles about the axis cleanly; else the slant plane through its
  // centre.
  const Vec3 sight_m = order.whole.centre_m - patch.origin_m;
  const Vec3 across_slant = unit(cross(sight_m, patch.axis));
  const Vec3 surface = unit(cross(order.whole.half_m[0], order.whole.half_m[1]), across_slant);
  patch.on_surface = order.flat && std::abs(dot(surface, across_slant)) > 0.2;
  patch.normal = patch.on_surface ? surface : across_slant;
  patch.plane_m = dot(patch.normal, sight_m);
  patch.outward = unit(cross(patch.axis, patch.normal));
  if (dot(patch.outward, sight_m) < 0) patch.outward = -patch.outward;

  // Half the error has a quarter of the power.
  const double share = order.to_merge ? 0.5 : 1;
  double lever = 0;
  double slide = 0;
  for (const Hull& hull : order.hulls) {
    for (const Vec3 corner_m : hull.corners_m()) {
      slide = std::max(slide, slide_rad(patch, outline, corner_m, share));
      if (std::isinf(slide)) return std::nullopt;
      lever = std::max(lever, lever_m(patch, outline, polar_of(patch, corner_m)));
    }
  }
  patch.takes_merges = slide <= kMostMergedSlideRad;
  patch.cosine_step =
      std::min(cosine_step(patch, outline.format.wavelength_m, lever), order.most_cosine_step);
  cover(patch, ranges_m, order.to_merge ? kMarginSamplesToMerge : 1, cosines,
        order.to_merge ? kMarginBeamsToMerge : 1);
  return patch;
}

PolarPatch plan_part(const PolarPatch& whole, const EchoSpan& outline, double most_cosine_step) {
  PolarPatch part = whole;
  part.origin_m = middle_m(outline);
  part.plane_m -= dot(part.normal, part.origin_m - whole.origin_m);
  Interval ranges_m;
  Interval cosines;
  double lever = 0;
  for (const double range_m :
       {whole.first_range_m, whole.first_range_m + whole.samples * whole.range_step_m}) {
    for (const double across : {0.0, 0.5, 1.0}) {
      const double cosine = whole.first_cosine + across * (whole.beams - 1.0) * whole.cosine_step;
      const Polar at = polar_of(part, whole.point_m(range_m, cosine));
      ranges_m.include(at.range_m);
      cosines.include(at.cosine);
      lever = std::max(
          lever, lever_m(part, outline, {at.range_m, std::clamp(at.cosine, -kMostCosine, kMostCosine)}));
    }
  }
  part.cosine_step = std::min(cosine_step(part, outline.format.wavelength_m, lever), most_cosine_step);
  // One more sample allows for the bow of the edges between those points.
  cover(part, ranges_m, kMergeTapsBack + 1, cosines, kMergeTapsBack);
  return part;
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
