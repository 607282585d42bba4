#include "nodes/velocity/error_budget.hpp"

#include <algorithm>

namespace sarflow {
namespace {

/// What the channels' phase errors put into a bearing. A canceller's likelihood has them in it already.
double mismatch_sigma_rad(const Dwell& dwell, const ChainSettings& settings, Vec3 across) {
  if (settings.clutter.method != ClutterMethod::kNone) return 0;
  double spread_m2 = 0;
  for (const Vec3 centre_m : dwell.phase_centres_m)
    spread_m2 += square(dot(centre_m - dwell.array.position_m, across));
  const double sigma_rad = radians(settings.errors.channel_phase_deg) * settings.radar.wavelength_m() /
                           (4 * kPi * std::sqrt(spread_m2));
  // With no baseline to speak of, the bearing is the beam's, whatever the phases.
  return sigma_rad < dwell.beam.width_rad / 4 ? sigma_rad : 0;
}

}  // namespace

PlotSigmas whole_sigmas(const Plot& plot, const Dwell& dwell, const ChainSettings& settings,
                        const Earth& earth) {
  const PlatformErrors& errors = settings.errors;
  const Vec3 velocity_mps = dwell.array.velocity_mps;
  const double range_m = plot.range_m.value;
  const Vec3 sight = unit(plot.position_enu_m - dwell.array.position_m);
  const Vec3 across = unit(cross(dwell.beam.down, sight));

  // A calibration from still ground takes the mount's error out of the bearings. It ties them to the ground's
  // Doppler, though, so an error of the nav's velocity then turns them all, and leaves the radial velocities
  // alone.
  const double mount_rad = dwell.calibrated ? dwell.bearing_sigma_rad : radians(errors.mount_deg);
  const double bearing_rad = std::hypot(mount_rad, mismatch_sigma_rad(dwell, settings, across));
  const double turned_rad =
      dwell.calibrated ? errors.nav_velocity_mps / std::max(norm(velocity_mps), 1e-3) : 0;
  const double drift_mps = dwell.calibrated ? 0 : errors.nav_velocity_mps;

  // The array measures a cone. A scatterer above the ground lies elsewhere on it.
  const double offset = dwell.beam.offset(plot.position_enu_m);
  const Vec3 raised_m = dwell.beam.point(earth, range_m, offset, errors.target_height_m) -
                        dwell.beam.point(earth, range_m, offset);

  return {std::sqrt(square(plot.cross_range_sigma_m) +
                    square(range_m) * (square(bearing_rad) + square(turned_rad)) +
                    square(errors.nav_position_m) + square(dot(raised_m, across))),
          std::sqrt(square(plot.radial_velocity_mps.sigma) + square(bearing_rad * dot(velocity_mps, across)) +
                    square(drift_mps) + square(dot(raised_m, velocity_mps) / range_m))};
}

}  // namespace sarflow
