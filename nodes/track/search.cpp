#include "nodes/track/search.hpp"

#include <algorithm>
#include <limits>

#include "nodes/track/l_baseline.hpp"

namespace sarflow::tracking {
namespace {

constexpr std::size_t kScannedTerms = 6;
constexpr std::size_t kMostPerAxis = 48;
constexpr std::size_t kMostLobes = 4;
constexpr double kStepsPerLobe = 4;
constexpr double kScannedBeamwidths = 1.1;  // On each side; the first null lies at 1.13.
// The grid misses a lobe's peak by up to an eighth of the lobe on each axis, which loses this share.
constexpr double kGridLoss = 0.3;
constexpr double kHopelessChiSquare = 25;

struct Node {
  Vector at{};
  double cost = 0;
  double slack = 0;  ///< How much lower the cost may be between the nodes.
};

// Turning the relative motion leaves the ranges as they were, so only phases, amplitudes and priors count.
Node scan_node(const Problem& problem, const Vector& x) {
  const std::vector<Term>& terms = problem.terms();
  const std::size_t count = std::min(terms.size(), kScannedTerms);
  const Path path = problem.chart().path(x);
  Node node{x};
  double weights = 1e-300;
  double sum = 0;
  double squares = 0;
  for (std::size_t i = 0; i < count; ++i) {
    const Term& term = terms[i * (terms.size() - 1) / std::max<std::size_t>(count - 1, 1)];
    const Look look = term.observation.look(problem.motion_at(path, term).position_m, Detail::kValues);
    node.cost += term.array_weight * look.misfit;
    node.slack += term.array_weight * std::min(look.misfit, kGridLoss * (2 * look.power + look.misfit));
    weights += term.amplitude_weight;
    sum += term.amplitude_weight * look.log_amplitude.value;
    squares += term.amplitude_weight * square(look.log_amplitude.value);
  }
  node.at[kAmplitude] = sum / weights;
  node.cost += squares - sum * sum / weights + problem.priors(problem.chart().path(node.at)).cost;
  return node;
}

/// Offsets that cover an interval and include zero, where the present solution lies.
std::vector<double> offsets(double a, double b, double step) {
  const double low = std::clamp(std::min(a, b), -1.5, 0.0);
  const double high = std::clamp(std::max(a, b), 0.0, 1.5);
  step = std::max(step, (high - low) / kMostPerAxis);
  std::vector<double> all;
  for (auto i = std::lround(low / step); i <= std::lround(high / step); ++i) all.push_back(double(i) * step);
  return all;
}

std::vector<Node> lobes(const Problem& problem, const Vector& x) {
  const Term& middle = problem.terms()[problem.terms().size() / 2];
  const Beam& beam = middle.observation.view->beam;
  const Earth& earth = problem.model().earth;
  const auto point_after = [&](Coordinate angle, double change) {
    Vector turned = x;
    turned[angle] += change;
    return problem.motion_at(problem.chart().path(turned), middle).position_m;
  };
  constexpr double kNudge = 1e-5;
  const Vec3 point_m = point_after(kAzimuth, 0);
  const double offset = beam.offset(point_m);
  const double sweep = (beam.offset(point_after(kAzimuth, kNudge)) - offset) / kNudge + 1e-12;
  const double reach = kScannedBeamwidths * beam.width_rad;
  const std::vector<double> azimuths = offsets((-reach - offset) / sweep, (reach - offset) / sweep,
                                               problem.angle_scale(kAzimuth) / kStepsPerLobe);
  std::vector<double> elevations{0};
  if (problem.chart().airborne()) {
    const double height_m = earth.height_above_ground_m(point_m);
    const double rise =
        (earth.height_above_ground_m(point_after(kElevation, kNudge)) - height_m) / kNudge + 1e-9;
    elevations = offsets(-height_m / rise, (problem.model().detect.max_height_m - height_m) / rise,
                         problem.angle_scale(kElevation) / kStepsPerLobe);
  }

  std::vector<Node> grid;
  double present = 0;
  for (const double elevation : elevations) {
    for (const double azimuth : azimuths) {
      Vector turned = x;
      turned[kAzimuth] += azimuth;
      turned[kElevation] += elevation;
      grid.push_back(scan_node(problem, turned));
      if (azimuth == 0 && elevation == 0) present = grid.back().cost;
    }
  }
  std::vector<Node> minima;
  const std::size_t width = azimuths.size();
  for (std::size_t i = 0; i < grid.size(); ++i) {
    const Node& node = grid[i];
    const auto below = [&](std::size_t k) { return grid[k].cost < node.cost; };
    if ((i % width > 0 && below(i - 1)) || ((i + 1) % width > 0 && below(i + 1)) ||
        (i >= width && below(i - width)) || (i + width < grid.size() && below(i + width))) {
      continue;
    }
    if (azimuths[i % width] == 0 && elevations[i / width] == 0) continue;
    if (node.cost - node.slack < present + kHopelessChiSquare) minima.push_back(node);
  }
  // The slack is mostly the grid's fault, so amplitudes and priors rank the lobes.
  std::ranges::sort(minima, {}, [](const Node& node) { return node.cost - 0.99 * node.slack; });
  minima.resize(std::min(minima.size(), kMostLobes));
  return minima;
}

/// The phase centre whose baseline from the first lies most nearly along `wanted`, or 0 if none does.
std::size_t baseline_along(const View& view, Vec3 wanted, Vec3 unwanted) {
  std::size_t best = 0;
  double longest_m = 0;
  for (std::size_t c = 1; c < view.phase_centres_m.size(); ++c) {
    const Vec3 arm_m = view.phase_centres_m[c] - view.phase_centres_m[0];
    const double length_m = std::abs(dot(arm_m, wanted));
    if (length_m > longest_m && length_m > 5 * std::abs(dot(arm_m, unwanted))) {
      best = c;
      longest_m = length_m;
    }
  }
  return best;
}

/// The bank that the closed form for L-shaped baselines gives. It needs no lobe, fold or calibration.
std::optional<double> closed_form_bank(const Problem& problem) {
  const Observation& last = problem.terms().back().observation;
  const View& view = *last.view;
  const auto [sight, along, normal] = view.axes(last.position_m);
  const std::size_t ahead = baseline_along(view, along, normal);
  const std::size_t above = baseline_along(view, normal, along);
  if (ahead == 0 || above == 0) return std::nullopt;

  std::vector<double> doppler_hz;
  std::vector<double> along_rad;
  std::vector<double> normal_rad;
  for (const Term& term : problem.terms()) {
    const Observation& seen = term.observation;
    if (seen.snapshot->channels() != last.snapshot->channels()) return std::nullopt;
    const double central_rad = seen.snapshot->phase(*seen.view, 0);
    doppler_hz.push_back(-view.wavenumber / (2 * kPi) * seen.rate_mps.value);
    along_rad.push_back(seen.snapshot->phase(*seen.view, ahead) - central_rad);
    normal_rad.push_back(seen.snapshot->phase(*seen.view, above) - central_rad);
  }
  const std::vector<Vec3>& centres_m = view.phase_centres_m;
  const LBaseline baseline{dot(centres_m[ahead] - centres_m[0], along),
                           dot(centres_m[above] - centres_m[0], normal)};
  // With no platform speed given, it returns the relative velocity.
  const CrossVelocity relative = l_baseline_velocity(
      baseline, 0, {phase_slope_s(doppler_hz, along_rad), phase_slope_s(doppler_hz, normal_rad)});
  const double bank = std::atan2(relative.normal_mps, relative.along_mps);
  return std::isfinite(bank) ? std::optional(bank) : std::nullopt;
}

}  // namespace

std::vector<Vector> rival_starts(const Problem& problem, const Vector& x) {
  std::vector<Vector> starts;
  for (const Node& node : lobes(problem, x)) starts.push_back(node.at);

  // The ranges tell only the square of the crossing speed.
  const auto prior_cost = [&](const Vector& at) { return problem.priors(problem.chart().path(at)).cost; };
  Vector mirrored = x;
  mirrored[kCrossing] = -x[kCrossing];
  if (prior_cost(mirrored) < prior_cost(x) + kHopelessChiSquare) starts.push_back(mirrored);

  if (!problem.chart().airborne()) return starts;
  if (const std::optional<double> bank = closed_form_bank(problem)) {
    const double change = wrapped(*bank - x[kBank], 2 * kPi);
    if (std::abs(change) > 0.1) {
      Vector banked = x;
      banked[kCrossing] = std::abs(x[kCrossing]);
      banked[kBank] += change;
      starts.push_back(banked);
    }
  }
  return starts;
}

}  // namespace sarflow::tracking
