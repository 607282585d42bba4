#include "nodes/track/driving_filter.hpp"

#include <algorithm>
#include <numeric>
#include "nodes/track/pivot.hpp"

namespace sarflow::tracking {
namespace {

// What a ship or a towed target still changes its velocity by, and what the nav unit's errors mimic.
constexpr double kSteadyMps2 = 0.002;
// A hull holds its speed far better than a driver does. What is left is mostly its roll.
constexpr double kCruiseAtSea = 0.3;
// How long an acceleration lasts: a driver's drift about the speed, a braking or a corner, and a bend.
constexpr double kDriftS = 3;
constexpr double kSwerveS = 2;
constexpr double kBendS = 5;
// Roads are laid out for a sideways acceleration of about a third of firm braking.
constexpr double kBendShare = 1 / 3.0;
// A body on springs, or a rolling hull, adds this to its range rate, and keeps it for about this long.
constexpr double kBounceMps = 0.03;
constexpr double kBounceS = 0.25;
// Chances per second.
constexpr double kStartsManoeuvre = 0.03;
constexpr double kEndsManoeuvre = 0.3;
constexpr double kJoinsRoad = 0.1;
constexpr double kChangesRide = 0.01;
// It takes this many fixes to have a range acceleration, and so a first idea of the heading.
constexpr std::size_t kFixesForARoad = 3;
constexpr double kEntryIntervalS = 0.25;
constexpr double kLeastRoadWeight = 0.01;
// A model with less weight, were it a kilometre off, would widen a mixture by a millimetre.
constexpr double kNegligibleShare = 1e-12;
// Assumed: the share of plots that a neighbour or a spike pulls far off.
constexpr double kOutlierShare = 0.01;

/// One Kalman update. Returns the log likelihood, which has Student's tails: an outlier pulls no harder than
/// a residual of four sigmas.
double measure(const Pivot& pivot, Belief& belief, const Sensitivity& s, double residual, double variance) {
  constexpr double kFreedom = 8;
  constexpr double kOutlier = 16;
  const Spread spread = belief.spread_of(s);
  const double expected = spread.variance + variance;
  const double chi_square = square(residual) / expected;
  const double total = expected * std::sqrt(std::max(chi_square / kOutlier, 1.0));
  add_outer(belief.covariance, -1 / total, spread.shared);
  pivot.shift(add({}, residual / total, spread.shared), belief);
  return -0.5 * (std::log(expected) + (kFreedom + 1) * std::log1p(chi_square / kFreedom));
}

}  // namespace

DrivingFilter::DrivingFilter(const TrackModel& model, const View& view, const Motion& start)
    : model_(&model),
      cruise_mps2_(model.track.cruise_mps2 * (view.over_water ? kCruiseAtSea : 1)),
      updated_s_(view.time_s - view.window_s),
      // With one channel the filter's position is only pinned, and a road must not be held to it.
      next_entry_s_(view.phase_centres_m.size() > 1 ? view.time_s : HUGE_VAL) {
  const double steady = model.steady_share;
  weights_ = {steady, 0.3 * (1 - steady), 0.5 * (1 - steady), 0, 0.1 * (1 - steady), 0.1 * (1 - steady)};
  const double range_m = norm(start.position_m - view.array.position_m);
  for (std::size_t mode = 0; mode < kModes; ++mode) {
    Belief& belief = beliefs_[mode] = {view.time_s, {start.position_m, start.velocity_mps}};
    // One channel cannot tell the bearing, and a linearised filter would come to believe that it can.
    belief.widen(kPosition, square(view.phase_centres_m.size() > 1 ? 0.4 * view.beam.width_rad * range_m
                                                                   : model.resolution_m()));
    belief.widen(kVelocity, square(0.5 * (model.detect.max_cross_speed_mps + norm(start.velocity_mps))) + 1);
    excite(mode, 1, belief);
    belief.hold_on(ground_under(model.earth, start.position_m));
  }
  normalise();
}

void DrivingFilter::normalise() {
  const double total = std::accumulate(weights_.begin(), weights_.end(), 0.0);
  for (double& weight : weights_) weight /= total;
  mixture_ = mixed(weights_);
}

void DrivingFilter::enter_road(double time_s) {
  if (!model_->roads || ++fixes_ < kFixesForARoad || time_s < next_entry_s_) return;
  next_entry_s_ = time_s + kEntryIntervalS;
  Weights free = weights_;
  free[kOnRoad] = 0;
  const auto entry = model_->roads->enter(mixed(free), road_);
  if (!entry) return;
  road_ = entry->road;
  beliefs_[kOnRoad] = entry->belief;
  weights_[kOnRoad] = entry->odds * std::accumulate(free.begin(), free.end(), 0.0);
}

void DrivingFilter::excite(std::size_t mode, double share, Belief& belief) const {
  const double hard_mps2 = model_->track.manoeuvre_mps2;
  // The key is the size of the vector, and this is the sigma of each of two axes.
  belief.widen(kAcceleration, share * square(mode == kSteady     ? kSteadyMps2
                                             : mode == kSwerving ? hard_mps2 / std::numbers::sqrt2
                                                                 : cruise_mps2_));
  if (mode != kTurning) return;
  // A bend accelerates across the heading, so what the line of sight shows of that tells the rest.
  const Vec3 up = model_->earth.up(belief.motion.position_m);
  const Vec3 side = cross(up, unit(reject(belief.motion.velocity_mps, up), {0, 1, 0}));
  add_outer(belief.covariance, share * square(kBendShare * hard_mps2), gradient_of({.acceleration = side}));
}

Belief DrivingFilter::mixed(const Weights& weights) const {
  const double total = std::accumulate(weights.begin(), weights.end(), 0.0);
  Belief mixture{beliefs_[0].time_s};
  for (std::size_t mode = 0; mode < kModes; ++mode)
    mixture.shift(add({}, weights[mode] / total, beliefs_[mode].mean()));
  for (std::size_t mode = 0; mode < kModes; ++mode) {
    if (weights[mode] > kNegligibleShare * total) mixture.admit(weights[mode] / total, beliefs_[mode]);
  }
  return mixture;
}

void DrivingFilter::advance(double time_s, bool may_settle) {
  const double t = time_s - mixture_.time_s;
  if (!(t > 0)) return;
  const Ground ground = ground_under(model_->earth, mixture_.motion.after(t).position_m);
  std::array<Belief, kModes> next;
  Weights next_weights{};
  for (std::size_t to = 0; to < kModes; ++to) {
    next[to] = {time_s};
    if (to == kOnRoad && !road_) continue;
    Weights from{};
    for (std::size_t mode = 0; mode < kModes; ++mode) {
      const double settles = may_settle ? model_->steady_share : 0;
      const double ends = kEndsManoeuvre * (to == kSteady ? settles : 0.5 * (1 - settles));
      const double rate = to == kOnRoad      ? kJoinsRoad
                          : to >= kTurning   ? 0.5 * kStartsManoeuvre
                          : mode >= kTurning ? ends
                          : to == kSteady    ? 0
                                             : kChangesRide;
      from[mode] = weights_[mode] * std::min(rate * t, 0.5);
    }
    from[to] = weights_[to] * std::exp(-t * (to >= kTurning ? kEndsManoeuvre : kStartsManoeuvre)) + 1e-300;
    next_weights[to] = std::accumulate(from.begin(), from.end(), 0.0);
    // The other models take weight from the road's but never its state, so that they can still refute it.
    if (to != kOnRoad) from[kOnRoad] = 0;
    next[to] = mixed(from);
    // Singer's model: the acceleration fades, and is renewed.
    const double lasts_s = to == kTurning ? kBendS : to == kSwerving ? kSwerveS : kDriftS;
    next[to].fade_acceleration(std::exp(-t / lasts_s));
    const double renewed = 1 - std::exp(-2 * t / lasts_s);
    excite(to, 0.5 * renewed, next[to]);
    next[to].advance(time_s);
    if (to == kOnRoad && model_->roads) {
      road_ = weights_[to] > kLeastRoadWeight ? model_->roads->guide(next[to], t) : std::nullopt;
      if (!road_) next_weights[to] = 0;
    }
    excite(to, 0.5 * renewed, next[to]);
    next[to].hold_on(ground);
  }
  weights_ = next_weights;
  beliefs_ = next;
  normalise();
}

void DrivingFilter::turn_to(const ArrayMotion& array, Vec3 place_m) {
  const Pivot pivot{array, model_->earth.up(array.position_m)};
  const Rotation rotation = pivot.between(mixture_.motion.position_m, place_m);
  for (Belief& belief : beliefs_) {
    pivot.turn(rotation, belief);
    // The new lobe's place comes from one plot, and rough air makes the turn inexact.
    belief.widen(kPosition, square(0.01 * norm(belief.motion.position_m - array.position_m)));
    belief.widen(kVelocity, square(0.01 * norm(array.velocity_mps)));
    belief.hold_on(ground_under(model_->earth, belief.motion.position_m));
  }
  mixture_ = mixed(weights_);
}

void DrivingFilter::update(const View& view, const Fix& fix) {
  const double bounce = square(kBounceMps) * std::max(kBounceS / (view.time_s - updated_s_), 1.0);
  updated_s_ = view.time_s;
  const Pivot pivot{view.array, model_->earth.up(view.array.position_m)};
  Weights logs{};
  for (std::size_t mode = 0; mode < kModes; ++mode) {
    Belief& belief = beliefs_[mode];
    logs[mode] = std::log(weights_[mode]);
    if (weights_[mode] == 0) continue;
    if (fix.across_precision > 0) {
      logs[mode] +=
          measure(pivot, belief, {.position = fix.across},
                  dot(fix.point_m - belief.motion.position_m, fix.across), 1 / fix.across_precision);
    }
    const Sensitivity range = ranging(view.array, belief.motion).range;
    logs[mode] += measure(pivot, belief, range, fix.range_m.value - range.value, square(fix.range_m.sigma));
    const Sensitivity rate = ranging(view.array, belief.motion).rate;
    logs[mode] += measure(pivot, belief, rate, fix.rate_mps.value - rate.value,
                          square(fix.rate_mps.sigma) + (mode >= kBouncing ? bounce : 0));
  }
  // One wild fix does not refute steadiness, but the second in a row does.
  const double swerving = logs[kSwerving] - std::log(weights_[kSwerving]);
  const double as_outlier = std::log(kOutlierShare * weights_[kSteady]) + swerving;
  forgave_ = !forgave_ && logs[kSteady] < as_outlier;
  if (forgave_) logs[kSteady] = as_outlier;
  const double best = std::ranges::max(logs);
  std::ranges::transform(logs, weights_.begin(), [best](double log) { return std::exp(log - best); });
  enter_road(view.time_s);
  normalise();
}

}  // namespace sarflow::tracking
