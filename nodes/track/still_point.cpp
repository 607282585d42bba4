#include "nodes/track/still_point.hpp"

#include <algorithm>
#include <utility>

#include "nodes/dsp/median.hpp"

namespace sarflow::tracking {
namespace {

// Of the echoes that last, about three in four are still ground.
constexpr double kPriorLogOdds = -1;
// A still thing's rate may be off by this share of a Doppler cell. No single dwell may decide the test.
constexpr double kStillRateCells = 0.1;
constexpr double kMostEvidencePerDwell = 15;

/// The still point with an observation's range, range rate and, if the array tells it, elevation. There is
/// none if it closes faster than we fly.
std::optional<Vec3> still_point(const Earth& earth, const Observation& seen, double height_m = 0) {
  const View& view = *seen.view;
  const double speed_mps = norm(view.array.velocity_mps);
  if (std::abs(seen.rate_mps.value) > speed_mps + 0.1 * kHoveringMps) return std::nullopt;
  if (speed_mps < kHoveringMps) return seen.position_m;  // Hovering: the rate says nothing of the angle.
  Beam cone{.origin_m = view.array.position_m, .axis = view.array.velocity_mps / speed_mps};
  cone.side = unit(cross(cone.axis, view.beam.down));
  if (dot(cone.side, seen.position_m - cone.origin_m) < 0) cone.side = -cone.side;
  cone.down = unit(reject(reject(view.beam.down, cone.axis), cone.side));
  const double sine = -seen.rate_mps.value / speed_mps;
  const Vec3 ground_m = cone.point(earth, seen.range_m.value, sine, height_m);
  if (!view.measures_height(seen.position_m)) return ground_m;
  const Vec3 normal = view.axes(seen.position_m)[2];
  const Vec3 lifted_m = ground_m + dot(seen.position_m - ground_m, normal) * normal;
  return cone.point(earth, seen.range_m.value, sine, earth.height_above_ground_m(lifted_m));
}

/// A roof has the range and rate of some ground, but on a curved path not its history. Takes out of the
/// rates' errors as much as a height of up to kTallestM explains.
void allow_for_height(const Earth& earth, std::span<const Observation> observations,
                      const Observation& anchor, Vec3 ground_m, std::span<double> errors_mps) {
  constexpr double kTallestM = 30;
  const std::optional<Vec3> top_m = still_point(earth, anchor, kTallestM);
  if (!top_m) return;
  const auto count = double(observations.size());
  std::vector<double> changes_mps;
  double mean_mps = 0;
  for (const Observation& seen : observations) {
    changes_mps.push_back(ranging(seen.view->array, {*top_m}).rate.value -
                          ranging(seen.view->array, {ground_m}).rate.value);
    mean_mps += changes_mps.back() / count;
  }
  double moment = 0;
  double spread = 1e-300;
  for (std::size_t i = 0; i < changes_mps.size(); ++i) {
    moment += (changes_mps[i] - mean_mps) * errors_mps[i];
    spread += square(changes_mps[i] - mean_mps);
  }
  for (std::size_t i = 0; i < changes_mps.size(); ++i)
    errors_mps[i] -= std::clamp(moment / spread, 0.0, 1.0) * changes_mps[i];
}

/// Scatterers that share a cell make a still thing's rate jump about, while motion bends it smoothly.
double glint_variance(std::span<const double> errors_mps) {
  double sum = 0;
  for (std::size_t i = 2; i < errors_mps.size(); ++i)
    sum += square(errors_mps[i] - 2 * errors_mps[i - 1] + errors_mps[i - 2]);
  // White noise would give six times its variance, and windows that overlap by half about two.
  return errors_mps.size() > 2 ? sum / (2 * double(errors_mps.size() - 2)) : 0;
}

/// Moves a still point to where the phases see it, as far as errors of nav and calibration could explain.
Vec3 settle(std::span<const Observation> observations, const View& view, Vec3 point_m, double slack_mps) {
  const auto [sight, along, normal] = view.axes(point_m);
  const double range_m = norm(point_m - view.array.position_m);
  const double slack_m = range_m * slack_mps / std::max(norm(view.array.velocity_mps), kHoveringMps);
  const double lift = view.measures_height(point_m) ? 1 : 0;
  Quadratic sum;
  sum.information[0][0] = sum.information[1][1] = 1 / square(range_m);
  for (const Observation& seen : observations) {
    for (const Sensitivity& angle : seen.look(point_m, Detail::kAngles).angles) {
      sum.add_row({dot(angle.position, along), lift * dot(angle.position, normal)}, angle.value, 1);
    }
  }
  const Vector step = Cholesky(sum.information, 2).solve(sum.pull, 2);
  return point_m + std::clamp(step[0], -slack_m, slack_m) * along + step[1] * normal;
}

/// Twice the log likelihood ratio of a mover against a still thing, whose rates have those errors, and which
/// the phases would see at those places.
double evidence_of_motion(const TrackModel& model, std::span<const Observation> observations,
                          std::span<const double> errors_mps, std::span<const Vec3> places_m,
                          double body_mps) {
  const double glint = glint_variance(errors_mps) + square(body_mps);
  const double offset_mps = median(std::vector(errors_mps.begin(), errors_mps.end()));
  double evidence = 0;
  for (std::size_t i = 0; i < observations.size(); ++i) {
    const Observation& seen = observations[i];
    const double rate_variance = square(seen.rate_mps.sigma) +
                                 square(kStillRateCells * model.resolution_mps(seen.view->window_s)) + glint;
    // Each term has about the mean taken out that still ground would give it.
    double dwell_evidence = square(errors_mps[i] - offset_mps) / rate_variance - 0.5;
    if (const double freedom = 2 * double(seen.snapshot->channels() - 1); freedom > 0) {
      const double least = seen.least_misfit;
      dwell_evidence +=
          (seen.look(places_m[i], Detail::kPowers).misfit - least) / std::max(least / (freedom + 2), 1.0) - 2;
    }
    evidence += std::min(dwell_evidence, kMostEvidencePerDwell) / seen.overlap;
  }
  return evidence;
}

/// A real beat mirrors an echo from beyond the swath about its end, with its rate and its bearing reversed.
/// So a still thing there seems to be the ground here, but for a range history that bends the other way.
double evidence_against_mirror_image(const TrackModel& model, std::span<const Observation> observations,
                                     const Observation& anchor, Vec3 ground_m) {
  const RadarSettings& radar = model.radar;
  if (!radar.real_samples || radar.waveform != Waveform::kDechirp) return HUGE_VAL;
  const double end_m = std::max(anchor.view->far_range_m, kLightMps * radar.sample_rate_hz /
                                                              (4 * std::abs(radar.chirp_rate_hz_per_s())));
  const double bend = -anchor.range_m.value / (2 * end_m - anchor.range_m.value);
  std::vector<double> errors_mps;
  std::vector<Vec3> places_m;
  for (const Observation& seen : observations) {
    const std::optional<Vec3> place_m = still_point(model.earth, seen);
    if (!place_m) return HUGE_VAL;
    places_m.push_back(*place_m);
    errors_mps.push_back(seen.rate_mps.value - bend * ranging(seen.view->array, {ground_m}).rate.value);
  }
  return evidence_of_motion(model, observations, errors_mps, places_m, 0);
}

}  // namespace

double log_odds_of_motion(const TrackModel& model, std::span<const Observation> observations, double body_m) {
  const Observation& clearest = *std::ranges::min_element(
      observations, {}, [](const Observation& seen) { return seen.rate_mps.sigma; });
  const View& view = *clearest.view;
  // Errors of nav and calibration give still ground this radial velocity, and leaves and waves stir by
  // themselves.
  const double slack_mps = radians(model.errors.mount_deg) * norm(view.array.velocity_mps) +
                           2 * (model.errors.nav_velocity_mps + view.clutter_spread_mps) +
                           kStillRateCells * model.resolution_mps(view.window_s) +
                           3 * clearest.rate_mps.sigma;
  const std::optional<Vec3> still_m = still_point(model.earth, clearest);
  if (!still_m) return HUGE_VAL;
  const Vec3 seen_at_m = settle(observations, view, *still_m, slack_mps);

  const auto rate_error_mps = [&](const Observation& seen) {
    return seen.rate_mps.value - ranging(seen.view->array, {*still_m}).rate.value;
  };
  std::vector<double> errors_mps(observations.size());
  std::ranges::transform(observations, errors_mps.begin(), rate_error_mps);
  allow_for_height(model.earth, observations, clearest, *still_m, errors_mps);
  // A chain may drift from one end of a parked car to the other.
  const double body_mps = 0.2 * body_m * norm(view.array.velocity_mps) / clearest.range_m.value;
  // Ground far out of the beam has to be very bright to be seen.
  const double evidence = square(1.5 * std::asinh(view.beam.offset(*still_m) / (0.6 * view.beam.width_rad))) +
                          std::min(evidence_of_motion(model, observations, errors_mps,
                                                      std::vector(observations.size(), seen_at_m), body_mps),
                                   evidence_against_mirror_image(model, observations, clearest, *still_m));
  // What a canceller leaves of still ground is distorted. 40% more variance is a chosen allowance for that,
  // and as much again goes to plots that one dwell took for ground.
  const double ground_like =
      double(std::ranges::count_if(observations, &Observation::ground_like)) / double(observations.size());
  return kPriorLogOdds + 0.5 * evidence / ((model.cancels_clutter ? 1.4 : 1) * (1 + ground_like));
}

double StillGroundTest::weigh(const TrackModel& model, const Observation& seen, double radial_mps,
                              double body_m) {
  // A test needs these plots, and the time in which a driver's drift shows.
  constexpr std::size_t kLeastPlots = 12;
  constexpr double kLeastS = 1;
  // Assumed: one mover in twenty that has a still point's phases also keeps its range history that long.
  constexpr double kCoincidenceLogOdds = -3;
  const View& view = *seen.view;
  if (!seen.ground_like) return view.freshness();
  // Under the main beam's own ground it may be a vehicle that has stopped.
  if (std::abs(radial_mps) < 0.5 * view.beam.width_rad * norm(view.array.velocity_mps)) return 0;
  if (!ground_like_.empty() && view.time_s - ground_like_.back().time_s() < 0.5 * kLeastS / kLeastPlots)
    return 0;
  ground_like_.push_back(seen);
  if (ground_like_.size() < kLeastPlots || view.time_s - ground_like_.front().time_s() < kLeastS) return 0;
  return kCoincidenceLogOdds + log_odds_of_motion(model, std::exchange(ground_like_, {}), body_m);
}

}  // namespace sarflow::tracking
