#include "nodes/track/fit.hpp"

#include <algorithm>

#include "nodes/dsp/median.hpp"
#include "nodes/track/search.hpp"

namespace sarflow::tracking {
namespace {

// Together these bound a track's memory and the cost of an update.
constexpr std::size_t kKeptTerms = 40;
constexpr std::size_t kLongestRefitInterval = 16;
constexpr std::size_t kLongestSearchInterval = 256;

// The prior: one stretch in twenty is taken to hold an acceleration.
constexpr double kAccelerationPriorLogOdds = -3;
// Gentler accelerations widen the covariance but do not end the fit: nav errors look the same.
constexpr double kLeastManoeuvreMps2 = 0.15;
constexpr double kMostRateDriftMps = 0.03;
// With fewer residuals than this, their excess variance cannot be estimated.
constexpr std::size_t kTermsToLearnFrom = 8;
// A drift leaves about this many independent values, however many dwells saw it.
constexpr double kDriftValues = 3;
// No antenna follows its nominal pattern more closely.
constexpr double kLeastAmplitudeError = 0.005;
// What is left of a ground target's vertical motion, so that covariances stay positive definite.
constexpr double kGroundHeightM = 0.05;
constexpr double kGroundClimbMps = 0.005;

Motion first_guess(const TrackModel& model, std::span<const Observation> observations, bool airborne) {
  const Observation& last = observations.back();
  const View& view = *last.view;
  const auto [sight, along, normal] = view.axes(last.position_m);
  Motion guess{last.position_m};
  // The way to move in range alone.
  Vec3 receding = sight;
  if (!airborne) {
    const Ground ground = ground_under(model.earth, guess.position_m);
    guess.position_m = ground.point_m;
    receding = unit(cross(along, ground.normal));
  }
  const double share = dot(receding, sight);
  const double excess_mps = last.rate_mps.value - ranging(view.array, guess).rate.value;
  guess.velocity_mps = excess_mps * share / (share * share + 1e-4) * receding;
  return guess;
}

/// The belief at the problem's last term, from a Gaussian in its chart.
Belief belief_of(const Problem& problem, const Vector& x, const Matrix& covariance) {
  const Path path = problem.chart().path(x);
  const Term& last = problem.terms().back();
  Belief belief{problem.chart().time_s(), path.motion, mapped(transposed(path.slopes()), covariance)};
  belief.advance(last.observation.time_s());
  if (problem.chart().airborne()) return belief;
  belief.hold_on(last.ground);
  for (const std::size_t first : {kPosition, kVelocity, kAcceleration}) {
    Vector vertical{};
    set_part(vertical, first, last.ground.normal);
    add_outer(belief.covariance, square(first == kPosition ? kGroundHeightM : kGroundClimbMps), vertical);
  }
  return belief;
}

double cost_at_minimum(const Solution& solution) {
  const Quadratic& q = solution.quadratic;
  // The cap guards against a descent that stalled far from its minimum.
  return q.cost -
         std::min(dot(q.pull, Cholesky(q.information, kSteadyUnknowns).solve(q.pull, kSteadyUnknowns)), 1.0);
}

}  // namespace

SteadyFit::SteadyFit(const TrackModel& model, std::span<const Observation> observations, bool airborne)
    : problem_(model, *observations.back().view, first_guess(model, observations, airborne), airborne),
      solution_{problem_.start()},
      noise_{.rate = {.white = square(kUnprovenRateMps)}},
      count_(observations.size()) {
  const Observation& last = observations.back();
  solution_.at[kAmplitude] = last.look(last.position_m, Detail::kValues).log_amplitude.value;
  for (const Observation& observation : observations) problem_.append(observation, noise_, solution_);
  solution_ = problem_.solve(solution_.at);
  refit();
}

void SteadyFit::add(const Observation& observation) {
  problem_.append(observation, noise_, solution_);
  ++count_;
  conclude();
  const Vector step = tracking::add(estimate_, -1, solution_.at);
  const auto strayed = [&](Coordinate angle) {
    return std::abs(step[angle]) > 0.05 * problem_.angle_scale(angle);
  };
  const bool nonlinear =
      strayed(kAzimuth) || std::abs(step[kCrossing]) > 0.05 * std::abs(solution_.at[kCrossing]) + 0.1 ||
      (problem_.chart().airborne() && (strayed(kElevation) || std::abs(step[kBank]) > 0.1));
  // Noise that has yet to be learnt can pass for an acceleration, so that verdict needs a refit too.
  if (count_ >= next_refit_ || nonlinear || refuted()) {
    solution_.at = nonlinear ? problem_.solve(solution_.at).at : estimate_;
    refit();
  }
}

void SteadyFit::refit() {
  const Path path = problem_.chart().path(solution_.at);
  problem_.follow_ground(path);
  learn(path);
  solution_ = problem_.solve(solution_.at);
  // Amplitudes that drift may mean a wrong lobe, so it looks again whenever the record has grown by half.
  const bool doubtful = noise_.log_amplitude.slow > 0 && count_ < kKeptTerms;
  if (count_ >= next_search_ || (doubtful && 2 * count_ >= 3 * searched_count_)) search();
  problem_.summarise(problem_.chart().path(solution_.at), kKeptTerms);
  next_refit_ = count_ + std::clamp<std::size_t>(count_ / 2, 1, kLongestRefitInterval);
  conclude();
}

void SteadyFit::learn(const Path& path) {
  const std::vector<TermResiduals> residuals = problem_.residuals(path);
  const std::vector<Term>& terms = problem_.terms();
  const auto count = double(terms.size());
  const double overlap = terms.back().observation.overlap;
  const auto scatter_of = [&](Residual TermResiduals::*kind, double fitted, double shared) {
    std::vector<Residual> series;
    series.reserve(residuals.size());
    for (const TermResiduals& r : residuals) series.push_back(r.*kind);
    return learn_excess_variance(series, fitted, shared);
  };
  const Noise before = noise_;
  noise_.range = scatter_of(&TermResiduals::range, 1, overlap);
  noise_.rate = scatter_of(&TermResiduals::rate, 2, overlap);
  noise_.log_amplitude = scatter_of(&TermResiduals::log_amplitude, 1.5, overlap);
  if (count_ < kTermsToLearnFrom) {
    noise_.range.white = std::max(noise_.range.white, before.range.white);
    noise_.rate.white = std::max(noise_.rate.white, before.rate.white);
  }
  // The prior's weight fades as a target proves steady.
  noise_.log_amplitude.white += square(kLeastAmplitudeError) +
                                Noise{}.log_amplitude.white / std::pow(std::max(count / overlap - 1, 1.0), 4);

  std::vector<double> misfits;
  double azimuth_information = 1e-300;
  double amplitude_variance = 0;
  for (std::size_t i = 0; i < terms.size(); ++i) {
    const double freedom = 2 * double(terms[i].observation.snapshot->channels() - 1);
    // The second factor is the median of a chi-square, so that the median below is 1 when all is well.
    if (freedom > 0) misfits.push_back(residuals[i].misfit / (freedom - 0.63));
    azimuth_information += residuals[i].azimuth_information / count;
    amplitude_variance +=
        (residuals[i].log_amplitude.variance + noise_.log_amplitude.white) * overlap / count;
  }
  noise_.misfit = misfits.empty() ? 1 : std::max(median(misfits) / (1 + std::sqrt(overlap / count)), 1.0);
  // A misfit this large means channel errors. As much of them again mimics an angle, in every dwell alike.
  azimuth_bias_variance_ = std::min(std::max(noise_.misfit - 2, 0.0) / azimuth_information,
                                    square(0.25 * problem_.angle_scale(kAzimuth)));
  problem_.trust_amplitudes(amplitude_variance /
                            (amplitude_variance + noise_.log_amplitude.slow * count / kDriftValues));
  problem_.reweigh(noise_, residuals);
  learn_nav_delay(residuals);
}

// Nav that is late puts the delay times the array's acceleration into every range rate. The fit takes the
// trend of that for a velocity across the line of sight, and only what is left over shows the delay.
void SteadyFit::learn_nav_delay(std::span<const TermResiduals> residuals) {
  const std::vector<Term>& terms = problem_.terms();
  Quadratic sum;
  for (std::size_t i = 0; i < terms.size(); ++i) {
    const Observation& seen = terms[i].observation;
    const ArrayMotion& array = seen.view->array;
    sum.add_row({1, seen.time_s() - terms.back().observation.time_s(),
                 dot(array.acceleration_mps2, unit(seen.position_m - array.position_m))},
                residuals[i].rate.value, terms[i].rate_weight);
  }
  // A smooth flight says nothing of it, and would be singular.
  sum.information[2][2] += 1;
  const Cholesky factor(sum.information, 3);
  nav_delay_s_ = {factor.solve(sum.pull, 3)[2], 1 / factor.pivot(2)};
  own_jerk_mps3_ = factor.solve(sum.information[2], 2)[1];
}

void SteadyFit::search() {
  // A wrong lobe makes the amplitudes drift and the summary wrong, so neither may speak for the present one.
  Problem open = problem_;
  open.forget_bearings();
  open.trust_amplitudes(1);
  // Nor may their scatter there excuse it, beyond what a new target is allowed.
  if (noise_.log_amplitude.total() > Noise{}.log_amplitude.white) {
    Noise fair = noise_;
    fair.log_amplitude = Noise{}.log_amplitude;
    std::vector<TermResiduals> residuals = open.residuals(open.chart().path(solution_.at));
    for (TermResiduals& each : residuals) each.log_amplitude.value = 0;
    open.reweigh(fair, residuals);
  }
  const std::vector<Vector> starts = rival_starts(open, solution_.at);
  searched_count_ = count_;
  rivals_.clear();
  // So does a wrong place within the lobe, where the array tells little.
  const bool drifts = noise_.log_amplitude.slow > 0;
  if (drifts || !starts.empty()) {
    std::vector<std::pair<double, Vector>> minima;
    const auto descend = [&](const Vector& start) {
      const Solution found = open.solve(start);
      const double cost = cost_at_minimum(found);
      const bool known = std::ranges::any_of(minima, [&](const auto& other) {
        const Vector apart = tracking::add(found.at, -1, other.second);
        return dot(apart, times(found.quadratic.information, apart)) < 4;
      });
      if (!known && std::isfinite(cost)) minima.emplace_back(cost, found.at);
    };
    descend(solution_.at);
    for (const Vector& start : starts) descend(start);
    const auto best = std::ranges::min_element(minima);
    if (best != minima.end() && (drifts || best != minima.begin())) {
      problem_ = open;
      const Path path = problem_.chart().path(best->second);
      problem_.follow_ground(path);
      learn(path);
      solution_ = problem_.solve(best->second);
    }
    double total = 0;
    for (const auto& [cost, at] : minima) total += std::exp(0.5 * (best->first - cost));
    for (const auto& [cost, at] : minima) {
      const double probability = std::exp(0.5 * (best->first - cost)) / total;
      if (&at == &best->second || probability < 1e-4) continue;
      const Motion rival = problem_.chart().path(at).motion;
      const Motion chosen = problem_.chart().path(best->second).motion;
      Vector offset{};
      set_part(offset, kPosition, rival.position_m - chosen.position_m);
      set_part(offset, kVelocity, rival.velocity_mps - chosen.velocity_mps);
      rivals_.push_back({offset, probability});
    }
  }
  next_search_ = count_ + std::min(rivals_.empty() ? 2 * count_ : count_ / 2, kLongestSearchInterval);
}

void SteadyFit::conclude() {
  const double manoeuvre_mps2 = problem_.model().commonest.manoeuvre_mps2;
  const Vector& pull = solution_.quadratic.pull;
  Matrix information = solution_.quadratic.information;
  for (std::size_t i = kAcceleration; i < kUnknowns; ++i) information[i][i] += 1 / square(manoeuvre_mps2);
  const Cholesky factor(information);
  const Vector step = factor.solve(pull, kSteadyUnknowns);
  Vector change = tracking::add(factor.solve(pull, kUnknowns), -1, step);

  // The Bayes factor of a constant acceleration: what it gains, less what its freedom costs.
  double freedom = 1;
  for (std::size_t i = kAcceleration; i < kUnknowns; ++i) freedom *= factor.pivot(i) * manoeuvre_mps2;
  acceleration_log_odds_ = kAccelerationPriorLogOdds + 0.5 * dot(change, pull) - std::log(freedom);
  // Noisy nav makes the rates drift, by up to two of its sigmas. The covariance allows for the acceleration
  // that this mimics, but the fit is not given up for it.
  const Term& last = problem_.terms().back();
  const double drift = std::min(noise_.rate.slow, square(2 * last.observation.view->nav_sigma_mps)) *
                       double(terms().size()) / kDriftValues;
  refuting_log_odds_ =
      acceleration_log_odds_ - 0.5 * dot(change, pull) * drift / (drift + 1 / last.rate_weight);
  acceleration_mps2_ = norm(part(change, kAcceleration));

  Matrix covariance = factor.inverse(kSteadyUnknowns);
  add_outer(covariance, 1 / (1 + std::exp(std::min(-acceleration_log_odds_, 50.0))), change);
  covariance[kDistance][kDistance] += noise_.range.slow;
  covariance[kOpening][kOpening] += noise_.rate.slow;
  covariance[kAzimuth][kAzimuth] += azimuth_bias_variance_;

  estimate_ = tracking::add(solution_.at, 1, step);
  belief_ = belief_of(problem_, estimate_, covariance);
}

Matrix SteadyFit::rival_spread() const {
  const double age_s = belief_.time_s - problem_.chart().time_s();
  Matrix spread{};
  for (Rival rival : rivals_) {
    set_part(rival.offset, kPosition, part(rival.offset, kPosition) + age_s * part(rival.offset, kVelocity));
    add_outer(spread, rival.probability, rival.offset);
  }
  return spread;
}

double SteadyFit::lobe_probability() const {
  double rest = 1;
  for (const Rival& rival : rivals_) rest -= rival.probability;
  return rest;
}

bool SteadyFit::refuted() const {
  return (refuting_log_odds_ > 0 && acceleration_mps2_ > kLeastManoeuvreMps2) ||
         noise_.rate.slow > square(kMostRateDriftMps);
}

}  // namespace sarflow::tracking
