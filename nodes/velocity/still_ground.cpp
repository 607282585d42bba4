#include "nodes/velocity/still_ground.hpp"

#include <algorithm>
#include <array>

#include "nodes/matched_filter/look_directions.hpp"

namespace sarflow {
namespace {

// By how much a mover must be likelier than still ground. For a building, twice that log ratio is about
// chi-square with two degrees of freedom (its angle and its speed), so exp(-8), or 3 in 10,000, pass the full
// bar.
//
// A weak peak cannot show so much: the ratio is at most its SNR. The other two terms are a chosen shape, not
// a derived one. They ask for 0.3 of the SNR, and for next to nothing at the SNR of a false alarm, so that
// noise keeps the false-alarm rate. The FalseAlarms tests hold that end, and the GroundTest test the other.
double mover_log_odds(double snr) { return std::min({8.0, 0.3 * snr, std::pow(0.1 * snr, 3)}); }

struct GroundFit {
  double log_likelihood = -1e300;
  Vec3 sight;
};

// The ground that has this range rate, give or take its error.
GroundFit fit_ground(const Ring& ring, const Ring::Heading& course, ArrayLikelihood& likelihood,
                     Estimate rate_mps) {
  // Out to 4 sigmas, where the prior alone costs the most that mover_log_odds() asks.
  constexpr int kEachSide = 7;
  constexpr double kStepSigmas = 4.0 / kEachSide;
  const double step_mps = kStepSigmas * rate_mps.sigma;
  const double first_mps = -rate_mps.value - kEachSide * step_mps;
  const Ring::Fan fan = ring.fan_along(course, first_mps, step_mps);
  // Most folds are faster than any ground.
  const double nearest = std::clamp(-0.5 * fan.slope / (fan.curve - 1e-300), 0.0, 2.0 * kEachSide);
  if (fan.abeam_squared + nearest * (fan.slope + nearest * fan.curve) < 0) return {};
  const ArrayLikelihood::Fits fits = likelihood.at(fan);
  GroundFit best;
  int likeliest = 0;
  for (int k = 0; k <= 2 * kEachSide; ++k) {
    const double log_likelihood = fits.power(k) - 0.5 * square(kStepSigmas * (k - kEachSide));
    if (!fits.reached(k) || log_likelihood <= best.log_likelihood) continue;
    best.log_likelihood = log_likelihood;
    likeliest = k;
  }
  const std::optional<Vec3> sight = ring.sight_along(course, first_mps + likeliest * step_mps);
  return sight ? GroundFit{best.log_likelihood, *sight} : GroundFit{};
}

// The array measures a cone about its axis, and Doppler one about the velocity. Where the two differ, as in a
// crab, they meet elsewhere for a roof than for the ground under it. So this also tries the heights that
// still things have, over the terrain in that direction.
GroundFit fit_raised_ground(const Aperture& aperture, const Ring& ring, const Ring::Heading& course,
                            ArrayLikelihood& likelihood, Estimate rate_mps) {
  // Houses and trees, and under a low drone no more than it can clear.
  constexpr double kStillHeightM = 8;
  constexpr double kMostRiseRad = 0.04;
  const GroundFit level = fit_ground(ring, course, likelihood, rate_mps);
  if (!(level.log_likelihood > 0)) return level;
  const Vec3 point_m = aperture.beam().origin_m + ring.range_m() * level.sight;
  const Ring terrain = ring.raised(-aperture.earth().height_above_ground_m(point_m));
  const std::optional<Vec3> low = terrain.sight(aperture.beam().offset(point_m));
  const std::optional<Vec3> high = terrain.raised(std::min(kStillHeightM, kMostRiseRad * ring.range_m()))
                                       .sight(aperture.beam().offset(point_m));
  if (!low || !high) return level;
  const double sigma_mps = std::hypot(rate_mps.sigma, dot(*high - *low, aperture.array().velocity_mps));
  const GroundFit raised = fit_ground(terrain, course, likelihood, {rate_mps.value, sigma_mps});
  return raised.log_likelihood > level.log_likelihood ? raised : level;
}

}  // namespace

double ground_acceleration_mps2(const Aperture& aperture, const Ring& ring, Vec3 sight) {
  const Vec3 across_mps = reject(aperture.array().velocity_mps, sight);
  return dot(across_mps, across_mps) / ring.range_m() - dot(aperture.array().acceleration_mps2, sight);
}

double mismatch_log_likelihood(Estimate measured, double predicted, double snr) {
  const double loss = 0.5 * square((measured.value - predicted) / measured.sigma);
  return -loss / (1 + loss / std::max(snr, 1.0));
}

GroundVerdict GroundTest::judge(const Motion& motion, const Plot& plot, double mover_power) const {
  constexpr int kFolds = 3;
  // A peak in speckle is no point, so its walk and focus stray further than a point's sigmas say. This
  // chosen weight takes them to stray 1.7 times as far.
  constexpr double kTrust = 0.35;
  const RadarSettings& radar = aperture_.settings().radar;
  const Beam& beam = aperture_.beam();
  const double snr = std::pow(10, 0.1 * plot.snr_db);
  const double resolution = array_extent(aperture_, ring_).azimuth_resolution;
  const double bar = mover_power - mover_log_odds(snr);
  const double own_walk = mismatch_log_likelihood(plot.walk_rate_mps, plot.range_rate_mps.value, snr);

  // From a radar at rest, still things have one Doppler bin in every direction, and their rate tells no
  // angle.
  const double bin_mps = 0.5 * radar.wavelength_m() / aperture_.duration_s();
  if (norm(aperture_.array().velocity_mps) < bin_mps) {
    const double off_mps = std::abs(wrapped(plot.radial_velocity_mps.value, radar.fold_mps()));
    const bool still = off_mps < std::max(0.5 * bin_mps, 4 * plot.radial_velocity_mps.sigma);
    if (!still) return GroundVerdict::kMover;
    return std::abs(plot.radial_velocity_mps.value) > off_mps + bin_mps ? GroundVerdict::kGroundLike
                                                                        : GroundVerdict::kMainBeamGround;
  }

  // What the channels' residual mismatch leaves of a very bright building fits no direction well. But it has
  // the ground's speed, to within the mount's error. Up to four sigmas of that are allowed while the speed is
  // under half a Doppler bin, where a mover would share its cell with the ground under it.
  const double mount_mps =
      radians(aperture_.settings().errors.mount_deg) * norm(aperture_.array().velocity_mps);
  const double creep_mps = std::clamp(0.5 * bin_mps, mount_mps, 4 * mount_mps);
  // Leaves and waves have speeds of their own, and 95% of them are within two sigmas. They are no points, so
  // their walk cannot tell the fold.
  const bool stirs = std::abs(wrapped(plot.radial_velocity_mps.value, radar.fold_mps())) <
                     2 * aperture_.clutter_spread_mps();
  GroundVerdict verdict = stirs || std::abs(plot.radial_velocity_mps.value) < creep_mps
                              ? GroundVerdict::kGroundLike
                              : GroundVerdict::kMover;
  const Ring::Heading course = ring_.heading(aperture_.array().velocity_mps);
  for (int fold = -kFolds; fold <= kFolds; ++fold) {
    const double doppler_hz = plot.doppler_hz + fold * radar.prf_hz;
    const double rate_mps = range_rate_mps(aperture_, ring_, doppler_hz);
    const GroundFit ground =
        fit_raised_ground(aperture_, ring_, course, likelihood_, {rate_mps, plot.range_rate_mps.sigma});
    if (ground.log_likelihood < 0.5 * mover_power) continue;
    // An array too short to tell that direction from the beam's would find ground there for every mover.
    const double offset = std::abs(beam.offset(beam.origin_m + ground.sight));
    if (offset > kSectorBeamwidths * beam.width_rad && 4 * offset < resolution) continue;
    const double acceleration_mps2 = ground_acceleration_mps2(aperture_, ring_, ground.sight);
    const double evidence = mismatch_log_likelihood(plot.walk_rate_mps, rate_mps, snr) - own_walk +
                            mismatch_log_likelihood(plot.range_acceleration_mps2, acceleration_mps2, snr);
    // The refinement may have settled on a wrong motion, so the ground's own gets a try as well.
    const double rate_hz_per_s =
        2 * (ground_acceleration_mps2(aperture_, ring_, ring_.centre_sight()) - acceleration_mps2) /
        radar.wavelength_m();
    if (ground.log_likelihood + kTrust * evidence < bar &&
        refocused_power({motion.cell, doppler_hz, rate_hz_per_s}, likelihood_.weights(ground.sight)) < bar) {
      // What the canceller leaves of a bright building is no point at all, and may seem to walk by a cell or
      // two.
      const double walk_m = std::abs(rate_mps - plot.range_rate_mps.value) * aperture_.duration_s();
      if (ground.log_likelihood > bar && offset < kMainBeamwidths * beam.width_rad &&
          walk_m < 2 * aperture_.axis().resolution_m)
        verdict = GroundVerdict::kGroundLike;
      continue;
    }
    if (offset < kMainBeamwidths * beam.width_rad) return GroundVerdict::kMainBeamGround;
    verdict = GroundVerdict::kGroundLike;
  }
  return verdict;
}

double GroundTest::refocused_power(const Motion& motion, std::vector<Complex64> weights) const {
  constexpr int kEachSide = 3;
  const double step_cells = 0.4 * aperture_.axis().resolution_m / aperture_.axis().spacing_m;
  std::array<double, 2 * kEachSide + 1> cells{};
  for (int k = -kEachSide; k <= kEachSide; ++k) cells[k + kEachSide] = motion.cell + k * step_cells;
  return viewer_.best_power(ring_, motion, taper_, std::move(weights), cells);
}

}  // namespace sarflow
