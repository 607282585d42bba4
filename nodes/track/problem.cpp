#include "nodes/track/problem.hpp"

#include <algorithm>

namespace sarflow::tracking {
namespace {

// Beyond this a residual counts as an outlier, and its term pulls less the further out it lies.
constexpr double kOutlierChiSquare = 12;
// One dwell's range acceleration rests on the nav unit's acceleration, which is no better than this.
constexpr double kAccelerationFloorMps2 = 0.1;
// From this many terms on, the change of the range rate has made the range accelerations worthless.
constexpr std::size_t kTermsWithAcceleration = 4;
// Most things that fly within a radar's sight fly low: the prior on height widens in proportion above this.
constexpr double kLowHeightM = 50;
// A step that promises less than this lies within a third of a sigma of the minimum.
constexpr double kConvergedChiSquare = 0.1;
constexpr int kMostSteps = 12;

std::optional<Ground> ground_unless(bool airborne, const Earth& earth, Vec3 point_m) {
  return airborne ? std::nullopt : std::optional(ground_under(earth, point_m));
}

double outlier_discount(double chi_square) { return std::min(1.0, kOutlierChiSquare / (chi_square + 1e-30)); }

double weight_of(const Residual& residual, const ExcessVariance& scatter) {
  return outlier_discount(square(residual.value) / (residual.variance + scatter.total())) /
         (residual.variance + scatter.white);
}

void weigh(Term& term, const Noise& noise, const TermResiduals& r) {
  const Observation& seen = term.observation;
  const double freedom = 2 * double(seen.snapshot->channels() - 1);
  term.range_weight = weight_of(r.range, noise.range) / seen.overlap;
  // Overlap does not discount the rate: the errors of neighbouring windows' frequencies tend to cancel.
  term.rate_weight = weight_of(r.rate, noise.rate);
  term.amplitude_weight = weight_of(r.log_amplitude, noise.log_amplitude) / seen.overlap;
  const double excess = std::max(r.misfit / noise.misfit - 1.5 * freedom, 0.0);
  term.array_weight = outlier_discount(excess) / (noise.misfit * seen.overlap);
}

void add_summary(Quadratic& sum, const std::optional<Solution>& summary, const Vector& x) {
  if (summary) sum.add_shifted(summary->quadratic, add(x, -1, summary->at));
}

/// Re-expands a summary about `x`, so that terms linearised there can be added to it.
Quadratic& reopen(std::optional<Solution>& summary, const Vector& x) {
  Quadratic moved;
  add_summary(moved, summary, x);
  return summary.emplace(Solution{x, moved}).quadratic;
}

/// A prior that is Gaussian within `knee` sigmas, and has long tails.
void add_long_tailed(Quadratic& sum, const Vector& gradient, double value, double sigma, double knee) {
  const double z = value / (knee * sigma);
  sum.add_row(add({}, 1 / (sigma * std::hypot(1, z)), gradient), -knee * std::asinh(z), 1);
}

}  // namespace

Problem::Problem(const TrackModel& model, const View& view, const Motion& start, bool airborne)
    : model_(&model),
      chart_(view, start, ground_unless(airborne, model.earth, start.position_m)),
      start_(chart_.start()) {}

Motion Problem::motion_at(const Path& path, const Term& term) const {
  const Motion free = path.motion.after(term.observation.time_s() - chart_.time_s());
  return chart_.airborne() ? free : term.ground.hold(free);
}

Vector Problem::gradient(const Path& path, const Term& term, const Sensitivity& s) const {
  const double interval_s = term.observation.time_s() - chart_.time_s();
  if (chart_.airborne()) return path.gradient(s.before(interval_s));
  Vector row = path.gradient(term.ground.release(s).before(interval_s));
  row[kElevation] = row[kBank] = 0;
  return row;
}

void Problem::append(Observation observation, const Noise& noise, Solution& solution) {
  const Path path = chart_.path(solution.at);
  Term& term = terms_.emplace_back(Term{std::move(observation)});
  if (!chart_.airborne()) {
    const Vec3 point_m = path.motion.after(term.observation.time_s() - chart_.time_s()).position_m;
    term.ground = ground_under(model_->earth, point_m);
  }
  // Until the next refit nothing tells an outlier from an error of the path.
  const Observation& seen = term.observation;
  const double power = seen.look(motion_at(path, term).position_m, Detail::kPowers).power;
  weigh(term, noise, {{0, square(seen.range_m.sigma)}, {0, square(seen.rate_mps.sigma)}, {0, 0.5 / power}});
  add_ranging(path, term, solution.quadratic);
  add_bearing(path, term, solution.quadratic);
}

void Problem::reweigh(const Noise& noise, std::span<const TermResiduals> residuals) {
  for (std::size_t i = 0; i < terms_.size(); ++i) weigh(terms_[i], noise, residuals[i]);
}

void Problem::follow_ground(const Path& path) {
  if (chart_.airborne()) return;
  for (Term& term : terms_) {
    const Vec3 point_m = motion_at(path, term).position_m;
    if (!term.ground.covers(point_m)) term.ground = ground_under(model_->earth, point_m);
  }
}

void Problem::summarise(const Path& path, std::size_t kept) {
  if (terms_.size() <= kept) return;
  Quadratic& ranges = reopen(ranging_summary_, path.at);
  Quadratic& bearings = reopen(bearing_summary_, path.at);
  const auto gap_s = [this](std::size_t i) {
    return terms_[i + 1].observation.time_s() - terms_[i - 1].observation.time_s();
  };
  while (terms_.size() > kept) {
    std::size_t densest = 1;
    for (std::size_t i = 2; i < terms_.size() - kept / 2; ++i) {
      if (gap_s(i) < gap_s(densest)) densest = i;
    }
    add_ranging(path, terms_[densest], ranges);
    add_bearing(path, terms_[densest], bearings);
    terms_.erase(terms_.begin() + std::ptrdiff_t(densest));
  }
}

void Problem::add_ranging(const Path& path, const Term& term, Quadratic& sum) const {
  const Observation& seen = term.observation;
  const Ranging predicted = ranging(seen.view->array, motion_at(path, term));
  const auto add_row = [&](double measured, const Sensitivity& s, double weight) {
    sum.add_row(gradient(path, term, s), measured - s.value, weight);
  };
  add_row(seen.range_m.value, predicted.range, term.range_weight);
  add_row(seen.rate_mps.value, predicted.rate, term.rate_weight);
  if (terms_.size() < kTermsWithAcceleration) {
    // Whatever spoils the rate spoils its slope over the window alike.
    const double spoilt = term.rate_weight * square(seen.rate_mps.sigma);
    add_row(seen.acceleration_mps2.value, predicted.acceleration,
            spoilt / (square(seen.acceleration_mps2.sigma) + square(kAccelerationFloorMps2)));
  }
}

void Problem::add_bearing(const Path& path, const Term& term, Quadratic& sum) const {
  const Look look = term.observation.look(motion_at(path, term).position_m);
  sum.cost += term.array_weight * look.misfit;
  for (const Sensitivity& angle : look.angles) {
    if (angle.value == 0) continue;
    sum.add_row(gradient(path, term, angle), angle.value, term.array_weight);
    sum.cost -= term.array_weight * square(angle.value);  // The misfit holds it already.
  }
  Vector row = add({}, -1, gradient(path, term, look.log_amplitude));
  row[kAmplitude] = 1;
  sum.add_row(row, look.log_amplitude.value - path.at[kAmplitude], amplitude_trust_ * term.amplitude_weight);
}

TermResiduals Problem::residuals(const Path& path, const Term& term) const {
  const Observation& seen = term.observation;
  const Motion motion = motion_at(path, term);
  const Ranging predicted = ranging(seen.view->array, motion);
  const Look look = seen.look(motion.position_m);
  return {{seen.range_m.value - predicted.range.value, square(seen.range_m.sigma)},
          {seen.rate_mps.value - predicted.rate.value, square(seen.rate_mps.sigma)},
          {look.log_amplitude.value - path.at[kAmplitude], 0.5 / look.power},
          look.misfit,
          square(dot(look.angles[0].position, path.position_slopes[kAzimuth]))};
}

std::vector<TermResiduals> Problem::residuals(const Path& path) const {
  std::vector<TermResiduals> all;
  all.reserve(terms_.size());
  for (const Term& term : terms_) all.push_back(residuals(path, term));
  return all;
}

void Problem::add_first_priors(const Path& path, Quadratic& sum) const {
  const DetectSettings& detect = model_->detect;
  const Term& middle = terms_[terms_.size() / 2];
  const Beam& beam = middle.observation.view->beam;
  const Vec3 point_m = motion_at(path, middle).position_m;
  const Vec3 sight = unit(point_m - beam.origin_m);

  const auto expect_still = [&](Vec3 direction, double sigma_mps) {
    sum.add_row(path.gradient({.velocity = direction}), -dot(path.motion.velocity_mps, direction),
                1 / square(sigma_mps));
  };
  const double speed_sigma_mps = 0.5 * std::hypot(detect.max_radial_speed_mps, detect.max_cross_speed_mps);
  for (const Vec3 axis : {Vec3{1, 0, 0}, Vec3{0, 1, 0}, Vec3{0, 0, 1}}) expect_still(axis, speed_sigma_mps);
  expect_still(sight, detect.max_radial_speed_mps);

  const Sensitivity offset{.position = reject(beam.axis, sight) / norm(point_m - beam.origin_m)};
  add_long_tailed(sum, gradient(path, middle, offset), beam.offset(point_m), 0.4 * beam.width_rad, 4);

  if (!chart_.airborne()) return;
  const double height_m = model_->earth.height_above_ground_m(point_m);
  add_long_tailed(sum, gradient(path, middle, {.position = model_->earth.up(point_m)}), height_m, kLowHeightM,
                  height_m > 0 ? 1 : 10);
}

Quadratic Problem::priors(const Path& path) const {
  Quadratic sum;
  add_first_priors(path, sum);
  // These pull nowhere. They keep idle coordinates, and angles with no lever, from being singular.
  for (const std::size_t i :
       {std::size_t{kAzimuth}, std::size_t{kElevation}, std::size_t{kBank}, kAmplitude}) {
    sum.information[i][i] += 0.01;
  }
  return sum;
}

Solution Problem::evaluate(const Vector& x) const {
  const Path path = chart_.path(x);
  Solution solution{x, priors(path)};
  add_summary(solution.quadratic, ranging_summary_, x);
  add_summary(solution.quadratic, bearing_summary_, x);
  for (const Term& term : terms_) {
    add_ranging(path, term, solution.quadratic);
    add_bearing(path, term, solution.quadratic);
  }
  return solution;
}

double Problem::angle_scale(Coordinate angle) const {
  const Observation& last = terms_.back().observation;
  const View& view = *last.view;
  const std::array<Vec3, 3> axes = view.axes(last.position_m);
  if (angle == kElevation) return std::min(view.lobe_rad(axes[2]), 0.5);
  const double lever = last.range_m.value / std::max(start_[kDistance], 1e-3);
  return std::min(lever * std::min(view.lobe_rad(axes[1]), view.beam.width_rad), 0.5);
}

Vector Problem::bounded_step(const Solution& from) const {
  const Vector step =
      Cholesky(from.quadratic.information, kSteadyUnknowns).solve(from.quadratic.pull, kSteadyUnknowns);
  double excess = std::abs(step[kAzimuth]) / angle_scale(kAzimuth);
  if (chart_.airborne()) {
    excess = std::max({excess, std::abs(step[kElevation]) / angle_scale(kElevation), std::abs(step[kBank])});
  }
  return add({}, 1 / std::max(1.0, 3 * excess), step);
}

Solution Problem::solve(const Vector& x) const {
  Solution best = evaluate(x);
  double share = 1;
  for (int count = 0; count < kMostSteps && share > 0.01; ++count) {
    const Vector step = add({}, share, bounded_step(best));
    if (!(dot(step, best.quadratic.pull) > kConvergedChiSquare)) break;
    Solution trial = evaluate(add(best.at, 1, step));
    // A good step along a curved valley lands on its wall, and the next one comes down.
    if (trial.quadratic.cost > best.quadratic.cost) trial = evaluate(add(trial.at, 1, bounded_step(trial)));
    if (trial.quadratic.cost < best.quadratic.cost) {
      best = trial;
      share = std::min(2 * share, 1.0);
    } else {
      share /= 4;
    }
  }
  return best;
}

}  // namespace sarflow::tracking
