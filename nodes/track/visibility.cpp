#include "nodes/track/visibility.hpp"

#include "nodes/track/probability.hpp"

namespace sarflow::tracking {
namespace {

// Of an echo about its recent mean.
constexpr double kFlickerDb = 4;
// Neighbours and interference mask even the brightest echo in one dwell of twenty.
constexpr double kMostDetected = 0.95;

}  // namespace

double gain_db(const Beam& beam, double offset) {
  constexpr double kFloor = 0.02;
  return 10 * std::log10(square(beam.gain(offset)) + square(kFloor));
}

Visibility::Visibility(const TrackModel& model, const View& view, Vec3 position_m, double level_db,
                       double slowest_mps)
    : fold_mps_(view.fold_mps) {
  const double margin_db = level_db + gain_db(view.beam, view.beam.offset(position_m)) - model.threshold_db();
  clear_ = view.in_swath(position_m) ? kMostDetected * normal_cdf(margin_db / kFlickerDb) : 0;

  // A mover with radial speed v lies v / V from the ground of its own Doppler. A canceller keeps the share of
  // its power that the array resolves at that angle, which is the square of the rms phase across the array.
  // Beyond the beam there is no ground to cancel.
  const double speed_mps = std::abs(dot(view.array.velocity_mps, view.axes(position_m)[1]));
  const double resolved_rad = model.cancels_clutter ? 1 / (view.wavenumber * view.array_rms_m) : HUGE_VAL;
  const double angle_rad =
      std::min(resolved_rad * std::pow(10, -(margin_db - kFlickerDb) / 20), view.beam.width_rad);
  // With no canceller it is unknown whether there is any ground, but for where the target has been seen.
  notch_mps_ = std::min(speed_mps * angle_rad, model.cancels_clutter ? HUGE_VAL : 0.5 * slowest_mps) +
               model.resolution_mps(view.window_s) + 2 * view.clutter_spread_mps;
}

double Visibility::notch_probability(Estimate radial_mps) const {
  const double speed_mps = wrapped(radial_mps.value, fold_mps_);
  const double sigma_mps = std::hypot(radial_mps.sigma, 0.25 * notch_mps_);
  return normal_cdf((notch_mps_ - speed_mps) / sigma_mps) - normal_cdf((-notch_mps_ - speed_mps) / sigma_mps);
}

bool in_shadow(const Earth& earth, const View& view, Vec3 position_m) {
  // The ray climbs, so what can block it is near the target. The steps double from a cell of a height model.
  constexpr double kFirstStepM = 30;
  const Vec3 ray_m = view.array.position_m - position_m;
  for (int step = 0; step < 8; ++step) {
    const double share = std::ldexp(kFirstStepM, step) / norm(ray_m);
    if (share < 1 && earth.height_above_ground_m(position_m + share * ray_m) < -1) return true;
  }
  return false;
}

}  // namespace sarflow::tracking
