#include "nodes/track/tentative_track.hpp"

#include <algorithm>
#include <utility>

#include "nodes/track/probability.hpp"
#include "nodes/track/still_point.hpp"
#include "nodes/track/visibility.hpp"

namespace sarflow::tracking {
namespace {

constexpr std::size_t kKeptObservations = 24;
// The tests of fold and motion fit a line, and need a residual.
constexpr std::size_t kLeastObservations = 3;
// A row of plots that is longer than this was something, though it never became a track.
constexpr std::size_t kMostFalsePlots = 8;
// Of an echo from one look to the next.
constexpr double kStepDb = 3;
// Assumed: one plot in twenty takes the wrong lobe.
constexpr double kOtherLobeShare = 0.05;
// Scatterers that share a cell pull a plot about by this share of it.
constexpr double kGlintCells = 0.1;
// Among many plots a few lie on a line by chance, until so many windows have passed.
constexpr double kCrowdedWindows = 6;

bool seems_still(const Existence& existence) {
  return existence.against_noise() > Existence::kReported &&
         existence.against(Nuisance::kOtherFold) > Existence::kReported &&
         existence.against(Nuisance::kStillGround) < 1;
}

}  // namespace

// A radar at rest stares at the same fans and spurs for ever. One that flies passes a rotor seldom.
double log_odds_of_travel(const View& view, const RangeWalk& walk) {
  return (view.hovers() ? 3 : 10) + walk.log_ratio_of_moving();
}

TentativeTrack::TentativeTrack(const TrackModel& model, Sighting first, double log_odds)
    : model_(&model), existence_(log_odds) {
  existence_.weigh(Nuisance::kOtherFold, 0);
  existence_.weigh(Nuisance::kStillGround, 0);
  take(std::move(first), 0);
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
      square(acceleration.sigma) + square(0.1 * model_->commonest.manoeuvre_mps2);
  return {.range_m = last.range_m.value + t * (last.rate_mps.value + 0.5 * t * acceleration.value),
          .rate_mps = last.rate_mps.value + t * acceleration.value,
          .range_variance = square(last.range_m.sigma) + square(t * last.rate_mps.sigma),
          .rate_variance = square(last.rate_mps.sigma) + t * t * acceleration_variance,
          .interval_s = t,
          .fold_open = existence_.against(Nuisance::kOtherFold) < Existence::kReported,
          // A leap from one fading building to the next would look like motion.
          .may_manoeuvre = !seems_still(existence_) && !(missed_ && count_ >= kLeastObservations),
          .fold_mps = last.view->fold_mps};
}

double TentativeTrack::log_likelihood(const Observation& seen) const {
  const Observation& last = observations_.back();
  const double travel_m = 0.5 * model_->detect.max_cross_speed_mps * (seen.time_s() - last.time_s());
  const double variance = square(seen.cross_range_sigma_m) + square(last.cross_range_sigma_m) +
                          square(travel_m) + square(0.5 * model_->commonest.length_m);
  const double apart_m = dot(seen.position_m - last.position_m, seen.view->axes(seen.position_m)[1]);
  const double footprint_m = seen.view->beam.width_rad * seen.range_m.value;
  const double bearing =
      std::hypot(footprint_m, std::sqrt(2 * kPi * variance)) * normal_density(apart_m, variance);
  return student_log_density(seen.snr_db - last.snr_db, square(kStepDb)) +
         std::log(kOtherLobeShare + (1 - kOtherLobeShare) * bearing);
}

void TentativeTrack::take(Sighting sighting, int folds) {
  const Observation& seen = observations_.emplace_back(std::move(sighting.seen));
  const double fold_mps = seen.view->fold_mps;
  const double sigma_m =
      std::sqrt(seen.overlap) * std::hypot(seen.range_m.sigma, kGlintCells * model_->resolution_m());
  walk_.add(*seen.view, seen.position_m, {seen.range_m.value, sigma_m}, seen.rate_mps.value);
  ++choices_[-folds];
  if (const Estimate walk = sighting.walk_mps; walk.sigma > 0 && std::isfinite(walk.value)) {
    const double precision = 1 / (seen.overlap * (square(walk.sigma) + square(0.5 * fold_mps)));
    walk_precision_ += precision;
    walk_moment_ += precision * (walk.value - seen.rate_mps.value);
  }
  crowded_ += seen.crowd ? 1 : 0;
  for (const double walked_mps : sighting.walked_mps)
    ++votes_[int(std::lround(std::clamp((walked_mps - seen.rate_mps.value) / fold_mps, -1e3, 1e3)))];
  cells_.push_back(sighting.cell);
  if (++count_ > kMostFalsePlots) cells_.clear();
  // Every other one of the older half goes in turn, so that those kept span ever more time.
  if (count_ > kKeptObservations)
    observations_.erase(observations_.begin() + std::ptrdiff_t(1 + count_ % (kKeptObservations / 2)));
}

void TentativeTrack::hit(Sighting sighting, const Match& match, double log_ratio) {
  const std::shared_ptr<const View> view = sighting.seen.view;
  const double interval_s = view->time_s - observations_.back().time_s();
  const bool was_still = seems_still(existence_);
  existence_.hit(log_ratio, std::min(interval_s / view->window_s, 1.0));
  missed_ = false;
  refold(match.own_folds);
  sighting.seen.rate_mps.value += match.folds * view->fold_mps;
  sighting.seen.overlap = overlap_of(*view, interval_s);
  take(std::move(sighting), match.folds);

  existence_.weigh(Nuisance::kOtherFold, choose_fold());
  existence_.weigh(Nuisance::kFixture, log_odds_of_travel(*view, walk_));
  // This test is the costly one. It waits for the others, and still ground need not take it at every dwell.
  const bool due =
      count_ >= kLeastObservations && view->time_s - observations_.front().time_s() > 0.99 * view->window_s &&
      std::min(existence_.against_noise(), existence_.against(Nuisance::kOtherFold)) > Existence::kReported;
  if (was_still && count_ % 4 != 0) return;
  existence_.weigh(
      Nuisance::kStillGround,
      due ? log_odds_of_motion(*model_, observations_, crowded() ? model_->commonest.length_m : 0) : 1);
}

void TentativeTrack::miss(const View& view) {
  const Observation& last = observations_.back();
  const double level_db = last.snr_db - gain_db(last.view->beam, last.view->beam.offset(last.position_m));
  const Visibility visibility(*model_, view, last.position_m, level_db);
  existence_.miss(visibility.detection_probability(), view.freshness());
  missed_ = missed_ || !view.looks_away(last.position_m, 0.5);
}

void TentativeTrack::refold(int folds) {
  if (folds == 0) return;
  const double slip_mps = folds * observations_.back().view->fold_mps;
  for (Observation& seen : observations_) seen.rate_mps.value += slip_mps;
  walk_.refold(slip_mps);
  walk_moment_ -= walk_precision_ * slip_mps;
  for (std::map<int, double>* counts : {&choices_, &votes_}) {
    for (const auto& [fold, count] : std::exchange(*counts, {})) (*counts)[fold - folds] = count;
  }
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

double TentativeTrack::choose_fold() {
  const View& view = *observations_.back().view;
  const Estimate drift_mps = walk_.slip_mps();
  const double precision = 1 / square(drift_mps.sigma) + walk_precision_;
  const double slip = (drift_mps.value / square(drift_mps.sigma) + walk_moment_) / precision / view.fold_mps;
  const auto echo_cost = [&](int folds) {
    const auto chosen = choices_.find(folds);
    const double against = double(count_) - (chosen == choices_.end() ? 0 : chosen->second);
    return precision * square((slip - folds) * view.fold_mps) +
           2 * kMostChoices * against / std::max(double(count_), kMostChoices);
  };
  const int nearest = std::abs(slip) < 1e3 ? int(std::lround(slip)) : 0;
  // The map is asked only where the echoes leave a doubt.
  const bool doubtful = model_->roads && count_ >= kLeastObservations &&
                        std::min(echo_cost(nearest - 1), echo_cost(nearest + 1)) <
                            echo_cost(nearest) + 2 * Existence::kReported;
  const auto cost = [&](int folds) {
    return echo_cost(folds) + (doubtful ? road_cost(folds * view.fold_mps) : 0);
  };
  int best = 0;
  for (const int folds : {nearest - 1, nearest, nearest + 1}) {
    if (cost(folds) < cost(best)) best = folds;
  }
  double log_odds = 0.5 * (std::min(cost(best - 1), cost(best + 1)) - cost(best));
  // A drift of half a fold is no fold at all: these plots are not one target's.
  if (!(std::abs(slip - best) < 0.3)) log_odds = 0;
  // Among many plots with one Doppler, a few lie on the line of any fold. What most of them chose is the
  // safer guide, unless its own plots' walks bear it out. The others may be of an oncoming vehicle.
  const bool borne_out = observations_.back().walked_rate_mps && choices_[best] > 0.5 * double(count_);
  const auto most = std::ranges::max_element(votes_, {}, [](const auto& vote) { return vote.second; });
  const bool outvoted =
      !borne_out && most != votes_.end() && most->first != best && most->second > 0.5 * double(count_);
  const bool early = view.time_s - observations_.front().time_s() < kCrowdedWindows * view.window_s ||
                     count_ < 2 * kLeastObservations;
  if (outvoted || (early && (crowded() || votes_.size() > 1))) log_odds = 0;
  refold(best);
  return log_odds;
}

}  // namespace sarflow::tracking
