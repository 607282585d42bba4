#include "nodes/track/tentative_track.hpp"

#include <algorithm>

#include <map>
#include "nodes/dsp/median.hpp"
#include "nodes/track/excess_variance.hpp"

namespace sarflow::tracking {
namespace {

constexpr std::size_t kKeptObservations = 24;
constexpr std::size_t kLeastObservations = 3;
// A sequential probability ratio test: by Wald's bound, noise reaches these odds less than once in a million
// times.
constexpr double kConfirmingLogOdds = 14;
// The logarithm of the chance of a miss, for a detection probability of 0.78.
constexpr double kMissLogOdds = -1.5;
constexpr double kGapWindows = 3;
// Assumed: one plot in twenty takes the wrong lobe, and one false plot in twenty is bright and unlike the
// ground. A link between two bright plots has those odds twice.
constexpr double kOtherLobeLogOdds = -3;
constexpr double kBrightLogOdds = 6;
// The best fold must beat the next by this chi-square. That is odds of 3000 to 1.
// A fold that the plots did not choose themselves costs up to kVoteChiSquare for each of kMostVotes plots.
constexpr double kFoldMargin = 16;
constexpr double kVoteChiSquare = 2;
constexpr double kMostVotes = 3;

// Assumed, not derived: 0.12 m/s is what 0.07 degrees of heading error gives at 100 m/s.
// The test for still ground forgives errors of nav and calibration that amount to this radial velocity, and
// rates that are off by this share of a Doppler cell. No single dwell may decide it.
constexpr double kStillSlackMps = 0.12;
constexpr double kStillRateCells = 0.1;
constexpr double kMostEvidencePerDwell = 15;
// The chi-square by which motion must win. Behind a canceller, what is left of still ground is distorted, and
// the more so the brighter it is. 18 is passed by chance once in 8,000 times, with two degrees of
// freedom. 25 is a chosen allowance for that distortion, of 40% in variance.
constexpr double kEvidenceInNoise = 18;
constexpr double kEvidenceInClutter = 25;

/// The still point with an observation's range, range rate and, if the array tells it, elevation. There is
/// none if it closes faster than we fly.
std::optional<Vec3> still_point(const Earth& earth, const Observation& seen, double height_m = 0) {
  const View& view = *seen.view;
  const double speed_mps = norm(view.array.velocity_mps);
  if (std::abs(seen.rate_mps.value) > speed_mps + kStillSlackMps) return std::nullopt;
  if (speed_mps < 10 * kStillSlackMps)
    return seen.position_m;  // Hovering: the rate says nothing of the angle.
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
Vec3 settle(std::span<const Observation> observations, const View& view, Vec3 point_m) {
  const auto [sight, along, normal] = view.axes(point_m);
  const double range_m = norm(point_m - view.array.position_m);
  const double slack_m =
      range_m * kStillSlackMps / std::max(norm(view.array.velocity_mps), 10 * kStillSlackMps);
  const double lift = view.measures_height(point_m) ? 1 : 0;
  Quadratic sum;
  sum.information[0][0] = sum.information[1][1] = 1 / square(range_m);
  for (const Observation& seen : observations) {
    for (const Sensitivity& angle : seen.look(point_m).angles) {
      sum.add_row({dot(angle.position, along), lift * dot(angle.position, normal)}, angle.value, 1);
    }
  }
  const Vector step = Cholesky(sum.information, 2).solve(sum.pull, 2);
  return point_m + std::clamp(step[0], -slack_m, slack_m) * along + step[1] * normal;
}

}  // namespace

TentativeTrack::TentativeTrack(const TrackModel& model, Observation first, const Plot& plot, double log_odds)
    : model_(&model), log_odds_(log_odds) {
  observations_.push_back(std::move(first));
  note(plot, 0);
}

void TentativeTrack::note(const Plot& plot, int folds) {
  const Observation& seen = observations_.back();
  notes_.push_back({plot.walk_rate_mps, seen.look(seen.position_m, false).misfit, folds, plot.ground_like});
}

Expectation TentativeTrack::expect(double time_s) const {
  const Observation& last = observations_.back();
  const double t = time_s - last.time_s();
  Estimate acceleration = last.acceleration_mps2;
  if (observations_.size() > 1) {
    const Observation& previous = observations_[observations_.size() - 2];
    const double gap_s = last.time_s() - previous.time_s();
    const Estimate stepped{(last.rate_mps.value - previous.rate_mps.value) / gap_s,
                           std::hypot(last.rate_mps.sigma, previous.rate_mps.sigma) / gap_s};
    if (stepped.sigma < acceleration.sigma) acceleration = stepped;
  }
  // The aircraft's own acceleration changes too, in rough air.
  const double acceleration_variance =
      square(acceleration.sigma) + square(0.1 * model_->track.manoeuvre_mps2);
  return {.range_m = last.range_m.value + t * (last.rate_mps.value + 0.5 * t * acceleration.value),
          .rate_mps = last.rate_mps.value + t * acceleration.value,
          .range_variance = square(last.range_m.sigma) + square(t * last.rate_mps.sigma),
          .rate_variance = square(last.rate_mps.sigma) + t * t * acceleration_variance,
          .interval_s = t,
          .fold_open = fold_open_,
          // A leap from one fading building to the next would look like motion.
          .may_manoeuvre = verdict_ != Verdict::kStill && !(missed_ && count_ >= kLeastObservations),
          .fold_mps = last.view->fold_mps};
}

// From one window to the next, range and rate say enough. Over a gap their gate is wide, and takes in
// strangers.
double TentativeTrack::kinship(const Observation& seen, const Plot& plot) const {
  const Observation& last = observations_.back();
  const double interval_s = seen.time_s() - last.time_s();
  if (interval_s < kGapWindows * seen.view->window_s) return 0;
  const double apart_m =
      std::abs(dot(seen.position_m - last.position_m, seen.view->axes(seen.position_m)[1]));
  if (apart_m > model_->detect.max_cross_speed_mps * interval_s + model_->track.gap_m +
                    4 * std::hypot(seen.cross_range_sigma_m, last.cross_range_sigma_m))
    return kOtherLobeLogOdds;
  // Noise passes four times its threshold with the fourth power of the false-alarm rate.
  const double bright_db = 10 * std::log10(-4 * std::log(model_->detect.false_alarm_rate));
  const bool bright =
      std::min(seen.snr_db, last.snr_db) > bright_db && !plot.ground_like && !notes_.back().ground_like;
  return bright ? kBrightLogOdds : 0;
}

void TentativeTrack::add(Observation observation, const Plot& plot, int folds, double log_likelihood_ratio) {
  // Noise that fools one window tends to fool those that overlap it.
  const double fresh = (observation.time_s() - observations_.back().time_s()) / observation.view->window_s;
  log_odds_ = std::min(log_odds_ + std::min(2 * fresh, 1.0) * log_likelihood_ratio, 2 * kConfirmingLogOdds);
  observations_.push_back(std::move(observation));
  note(plot, folds);
  if (++count_ > kKeptObservations) {
    // Every other one of the older half goes in turn, so that those kept span ever more time.
    const auto index = std::ptrdiff_t(1 + count_ % (kKeptObservations / 2));
    observations_.erase(observations_.begin() + index);
    notes_.erase(notes_.begin() + index);
  }
  choose_fold();
  verdict_ = judge();
  missed_ = false;
}

void TentativeTrack::refold(int folds) {
  const double fold_mps = observations_.back().view->fold_mps;
  for (Observation& seen : observations_) seen.rate_mps.value += folds * fold_mps;
  for (Note& n : notes_) n.folds += folds;
}

void TentativeTrack::miss() {
  log_odds_ += kMissLogOdds;
  missed_ = true;
}

// The chi-square that the map adds if the rates are that much higher. On a road, a radial speed implies a
// whole velocity, which may be absurd, or unlike the traffic's.
double TentativeTrack::road_cost(double slip_mps) const {
  const Observation& last = observations_.back();
  const Vec3 sight = unit(last.position_m - last.view->array.position_m);
  const Vec3 up = model_->earth.up(last.position_m);
  const Vec3 out = unit(reject(sight, up), last.view->beam.side);
  const double radial_mps = last.rate_mps.value + slip_mps + dot(last.view->array.velocity_mps, sight);
  Belief belief{last.time_s(), {last.position_m, radial_mps / std::max(dot(out, sight), 0.1) * out}};
  add_outer(belief.covariance, square(last.cross_range_sigma_m), gradient_of({.position = cross(up, out)}));
  add_outer(belief.covariance, square(0.5 * model_->detect.max_cross_speed_mps),
            gradient_of({.velocity = cross(up, out)}));
  return model_->roads ? -2 * std::log1p(model_->roads->weigh(belief).odds) : 0;
}

// If the rates are in the wrong fold, the ranges drift away from their integral at a whole number of folds.
void TentativeTrack::choose_fold() {
  const double fold_mps = model_->radar.fold_mps();
  std::array<double, 3> moments{};  // Of time, to the powers 0 to 2.
  std::array<double, 2> drifts{};   // Times time, to the powers 0 and 1.
  double walk_precision = 0;
  double walk_sum = 0;
  double drift_squares = 0;
  double integral_m = observations_.front().range_m.value;
  for (std::size_t i = 0; i < observations_.size(); ++i) {
    const Observation& seen = observations_[i];
    if (i > 0) {
      const Observation& previous = observations_[i - 1];
      integral_m +=
          0.5 * (seen.rate_mps.value + previous.rate_mps.value) * (seen.time_s() - previous.time_s());
    }
    const double t = seen.time_s() - observations_.front().time_s();
    const double weight =
        1 / (seen.overlap * (square(seen.range_m.sigma) + square(0.1 * model_->resolution_m())));
    moments = {moments[0] + weight, moments[1] + weight * t, moments[2] + weight * t * t};
    const double drift = weight * (seen.range_m.value - integral_m);
    drifts = {drifts[0] + drift, drifts[1] + drift * t};
    drift_squares += square(drift) / weight;
    if (const Estimate walk = notes_[i].walk_mps; walk.sigma > 0 && std::isfinite(walk.value)) {
      const double precision = 1 / (seen.overlap * (square(walk.sigma) + square(0.5 * fold_mps)));
      walk_precision += precision;
      walk_sum += precision * (walk.value - seen.rate_mps.value);
    }
  }
  const double spread = moments[2] - square(moments[1]) / moments[0];
  const double moment = drifts[1] - drifts[0] * moments[1] / moments[0];
  // A chain that hops between a body's scatterers lies on no line, and its slope then counts for less.
  const double misfit = drift_squares - square(drifts[0]) / moments[0] - square(moment) / spread;
  const double trust =
      1 / std::max(misfit, 1.0 * observations_.size()) * static_cast<double>(observations_.size());
  const double precision = trust * spread + walk_precision;
  const double slip_mps = (trust * moment + walk_sum) / precision;
  // In a crowd the chain may be an accident, and the fold that most of the crowd's plots chose is the safer
  // guide.
  std::map<int, double> votes;
  for (const Observation& seen : observations_) {
    if (!seen.crowd) continue;
    const auto vote = [&](const Observation& voter) {
      if (!voter.walked_rate_mps) return;
      votes[int(std::lround(
          std::clamp((*voter.walked_rate_mps - seen.rate_mps.value) / fold_mps, -1e3, 1e3)))] += 1;
    };
    vote(seen);
    std::ranges::for_each(*seen.crowd, vote);
  }
  const auto echo_cost = [&](int folds) {
    const auto against = std::ranges::count_if(notes_, [&](const Note& n) { return n.folds + folds != 0; });
    return precision * square(slip_mps - folds * fold_mps) +
           kVoteChiSquare * kMostVotes * double(against) / std::max(double(notes_.size()), kMostVotes);
  };
  const int nearest = std::abs(slip_mps) < 1e3 * fold_mps ? int(std::lround(slip_mps / fold_mps)) : 0;
  // The map is asked only where the echoes leave a doubt.
  const bool doubtful =
      model_->roads && count_ >= kLeastObservations &&
      std::min(echo_cost(nearest - 1), echo_cost(nearest + 1)) < echo_cost(nearest) + kFoldMargin;
  const auto cost = [&](int folds) {
    return echo_cost(folds) + (doubtful ? road_cost(folds * fold_mps) : 0);
  };
  int best = 0;
  for (const int folds : {nearest - 1, nearest, nearest + 1}) {
    if (cost(folds) < cost(best)) best = folds;
  }
  // A drift of half a fold is no fold at all: these plots are not one target's.
  const bool whole = std::abs(slip_mps - best * fold_mps) < 0.3 * fold_mps;
  fold_open_ = !whole || std::min(cost(best - 1), cost(best + 1)) < cost(best) + kFoldMargin;
  if (crowded() && !votes.empty() &&
      std::ranges::max_element(votes, {}, [](const auto& vote) { return vote.second; })->first != best)
    fold_open_ = true;
  const auto odds = [&](int folds) { return std::exp(0.5 * (cost(best) - cost(folds))); };
  fold_probability_ = 1 / (1 + odds(best - 1) + odds(best + 1));
  refold(best);
}

// The chi-square by which a still point explains the observations worse than a mover would.
double TentativeTrack::evidence_of_motion() const {
  const Observation& clearest = *std::ranges::min_element(
      observations_, {}, [](const Observation& seen) { return seen.rate_mps.sigma; });
  const View& view = *clearest.view;
  const std::optional<Vec3> still_m = still_point(model_->earth, clearest);
  if (!still_m) return HUGE_VAL;
  const Vec3 seen_at_m = settle(observations_, view, *still_m);

  const auto rate_error_mps = [&](const Observation& seen) {
    return seen.rate_mps.value - ranging(seen.view->array, {*still_m}).rate.value;
  };
  std::vector<double> errors_mps(observations_.size());
  std::ranges::transform(observations_, errors_mps.begin(), rate_error_mps);
  allow_for_height(model_->earth, observations_, clearest, *still_m, errors_mps);
  // A chain may drift from one end of a parked car to the other.
  const double body_mps =
      crowded() ? 0.2 * model_->track.gap_m * norm(view.array.velocity_mps) / clearest.range_m.value : 0;
  const double glint = glint_variance(errors_mps) + square(body_mps);
  std::vector<double> sorted_mps = errors_mps;
  const double offset_mps = median(sorted_mps);
  // Ground far out of the beam has to be very bright to be seen.
  double evidence = square(1.5 * std::asinh(view.beam.offset(*still_m) / (0.6 * view.beam.width_rad)));
  for (std::size_t i = 0; i < observations_.size(); ++i) {
    const Observation& seen = observations_[i];
    const double rate_variance = square(seen.rate_mps.sigma) +
                                 square(kStillRateCells * model_->resolution_mps(seen.view->window_s)) +
                                 glint;
    // Each term has about the mean taken out that still ground would give it.
    double dwell_evidence = square(errors_mps[i] - offset_mps) / rate_variance - 0.5;
    if (const double freedom = 2 * double(seen.snapshot->channels() - 1); freedom > 0) {
      const double least = notes_[i].least_misfit;
      dwell_evidence +=
          (seen.look(seen_at_m, false).misfit - least) / std::max(least / (freedom + 2), 1.0) - 2;
    }
    evidence += std::min(dwell_evidence, kMostEvidencePerDwell) / seen.overlap;
  }
  return evidence;
}

bool TentativeTrack::crowded() const {
  return 3 * std::ranges::count_if(observations_,
                                   [](const Observation& seen) { return seen.crowd != nullptr; }) >
         std::ssize(observations_);
}

TentativeTrack::Verdict TentativeTrack::judge() const {
  const Observation& last = observations_.back();
  // Among many plots, a few lie on a line by chance.
  const bool hasty = crowded() && last.time_s() - observations_.front().time_s() < 6 * last.view->window_s;
  if (count_ < (hasty ? 2 : 1) * kLeastObservations || log_odds_ < kConfirmingLogOdds || fold_open_ ||
      last.time_s() - observations_.front().time_s() < 0.99 * last.view->window_s) {
    return Verdict::kOpen;
  }
  // Still ground stays a tentative track for as long as it is seen, and need not be tested at every dwell.
  if (verdict_ == Verdict::kStill && count_ % 4 != 0) return verdict_;
  const double ground_like =
      double(std::ranges::count_if(notes_, &Note::ground_like)) / double(notes_.size());
  const double needed = (model_->cancels_clutter ? kEvidenceInClutter : kEvidenceInNoise) * (1 + ground_like);
  const double evidence = evidence_of_motion();
  if (evidence > needed) return Verdict::kMoving;
  return evidence < 0.25 * needed ? Verdict::kStill : Verdict::kOpen;
}

}  // namespace sarflow::tracking
