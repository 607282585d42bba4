#include "nodes/track/across.hpp"

#include <algorithm>

namespace sarflow::tracking {
namespace {

// A plot that is placed worse than this has spent the array's freedom on clutter or jammers, or is very
// faint. Its likelihood is then far from a parabola.
constexpr double kVagueBeamwidths = 0.04;

// A parabola has one curvature. Beside the null of a jammer or the clutter it changes by more than this.
constexpr double kMostCurvatureRatio = 4;

Across by_gauss_newton(const Observation& seen, Vec3 expected_m, Vec3 across) {
  const double most_m = 0.25 * std::min(seen.view->lobe_rad(across), 1.0) * seen.range_m.value;
  Across found;
  double first_precision = 0;
  for (int round = 0; round < 3; ++round) {
    found.look = seen.look(expected_m + found.offset_m * across, Detail::kAngles);
    double pull = 0;
    found.precision = 0;
    for (const Sensitivity& angle : found.look.angles) {
      pull += angle.value * dot(angle.position, across);
      found.precision += square(dot(angle.position, across));
    }
    if (round == 0) first_precision = found.precision;
    const double step_m = std::clamp(pull / (found.precision + 1e-12), -most_m, most_m);
    found.offset_m += step_m;
    if (square(step_m) * found.precision < 4) break;
  }
  // A peak that is sharp only at its top says little against the expected place.
  if (found.precision > kMostCurvatureRatio * first_precision) found.precision = first_precision;
  // What the array's response does not explain is as likely to have bent the angle.
  const double freedom = 2 * static_cast<double>(seen.snapshot->channels()) - 3;
  if (freedom > 0) found.precision /= std::max(found.look.misfit / (freedom + 2), 1.0);
  return found;
}

// Assumed density filtering: the measurement that would give the prior the posterior's mean and variance. The
// plot's own place will not do, since its prior would then count again in every dwell.
Across by_moments(const Observation& seen, Vec3 expected_m, Vec3 across, double sigma_m, double repeats) {
  constexpr int kEachSide = 12;
  constexpr double kStepSigmas = 0.3;
  std::array<double, 2 * kEachSide + 1> logs{};
  for (int k = -kEachSide; k <= kEachSide; ++k) {
    logs[k + kEachSide] =
        seen.look(expected_m + k * kStepSigmas * sigma_m * across, Detail::kPowers).power / repeats -
        0.5 * square(k * kStepSigmas);
  }
  const double top = std::ranges::max(logs);
  double total = 0;
  double first = 0;
  double second = 0;
  for (int k = -kEachSide; k <= kEachSide; ++k) {
    const double weight = std::exp(logs[k + kEachSide] - top);
    total += weight;
    first += weight * k * kStepSigmas;
    second += weight * square(k * kStepSigmas);
  }
  const double mean = first / total;
  const double variance = std::max(second / total - square(mean), square(0.5 * kStepSigmas));
  // A posterior may move and not narrow. A measurement that moved it with no weight would lie far out, and be
  // taken for an outlier. With this least weight it lies within about two of its sigmas.
  const double gained = std::max(1 / variance - 1, 0.02 + 0.2 * square(mean));
  return {sigma_m * mean * (1 + gained) / gained, gained / square(sigma_m),
          seen.look(expected_m, Detail::kPowers)};
}

}  // namespace

Across find_across(const Observation& seen, Vec3 expected_m, Vec3 across, double variance, double repeats) {
  const bool vague =
      seen.snapshot->channels() > 1 &&
      seen.cross_range_sigma_m > kVagueBeamwidths * seen.view->beam.width_rad * seen.range_m.value;
  // A body's scatterers are a metre or so from where their rates put them.
  return vague ? by_moments(seen, expected_m, across, std::sqrt(variance + 1), repeats)
               : by_gauss_newton(seen, expected_m, across);
}

Across find_elevation(const Observation& seen, Vec3 expected_m, Vec3 normal) {
  return by_gauss_newton(seen, expected_m, normal);
}

}  // namespace sarflow::tracking
