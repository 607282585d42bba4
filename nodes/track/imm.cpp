#include "nodes/track/imm.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

#include "nodes/track/pivot.hpp"
#include "nodes/track/probability.hpp"

namespace sarflow::tracking {
namespace {

// What a towed target still changes its velocity by, and what the nav unit's errors mimic.
constexpr double kSteadyMps2 = 0.002;
// How long an acceleration lasts: a driver's drift about the speed, and a braking or a bend.
constexpr double kDriftS = 4;
constexpr double kManoeuvreS = 10;
// Once a manoeuvre has begun, its acceleration wanders by this share of the class's.
constexpr double kUnsteadyShare = 0.35;
constexpr double kUnsteadyTurnShare = 0.15;
// Outside a manoeuvre, an acceleration that is under way changes by this share of itself.
constexpr double kChangeShare = 0.15;
// Nothing turns on a smaller radius than this many of its widths.
constexpr double kTightestTurnWidths = 3;
// The error of the linear model is the same from one fix to the next, so it adds up over about this many.
constexpr double kCurvingLooks = 8;
// The sigmas of a manoeuvre's acceleration, as shares of the class's: along its own direction, and across it.
constexpr double kManoeuvreShare = 0.8;
constexpr double kOtherAxisShare = 0.2;
// A body on springs adds this to its range rate, and keeps it for about this long. Braking always rocks it. A
// bend does so in proportion to the acceleration, so that a gentle one is not taken for a rough ride.
constexpr double kBounceMps = 0.03;
constexpr double kBounceS = 0.25;
constexpr double kFullBounceMps2 = 1.5;
// Chances per second.
constexpr double kStartsManoeuvre = 0.08;
constexpr double kEndsManoeuvre = 0.5;
constexpr double kChangesManoeuvre = 0.3;
constexpr double kJoinsRoad = 0.1;
constexpr double kLeavesRoad = 0.02;
constexpr double kMovesOff = 0.15;
// A turn shows only after about this long, and newcomers in every dwell would swamp the hypothesis before it
// did.
constexpr double kTurnEntryS = 1;
// A vehicle that is slower than this comes to rest within a second.
constexpr double kHaltingMps = 1;
constexpr double kRestMps = 0.01;

// It takes this many fixes to have a range acceleration, and so a first idea of the heading.
constexpr std::size_t kFixesForARoad = 3;
constexpr double kEntryIntervalS = 0.25;
constexpr double kLeastRoadWeight = 0.01;
// A mode with less weight, were it a kilometre off, would widen a mixture by centimetres.
constexpr double kNegligibleShare = 1e-9;
// Assumed: the share of fixes that a neighbour or a spike pulls far off.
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

/// Keeps the root mean square of a quantity, which is now `value`, within a limit.
void bound(const Pivot& pivot, Belief& belief, const Sensitivity& s, double value, double limit) {
  const Spread spread = belief.spread_of(s);
  const double gain = 1 - square(limit) / (spread.variance + square(value));
  if (!(gain > 0 && spread.variance > 0)) return;
  add_outer(belief.covariance, -gain / spread.variance, spread.shared);
  pivot.shift(add({}, -value * gain / spread.variance, spread.shared), belief);
}

/// Adds to the covariance of a part an ellipse with those sigmas along and across the axis.
void widen(Belief& belief, std::size_t first, const Axis& axis, double along, double side, double share) {
  const double moved = axis.variance * (square(along) - square(side));
  belief.widen(first, share * (square(along) - moved) * outer(axis.along) +
                          share * (square(side) + moved) * outer(axis.side));
}

/// In a coordinated turn the acceleration turns with the velocity, at a rate that the two give.
void turn_acceleration(Vec3 up, double interval_s, Belief& belief) {
  const Vec3 velocity_mps = belief.motion.velocity_mps;
  const Vec3 left_mps2 = cross(up, belief.motion.acceleration_mps2);
  const double squared_mps = dot(velocity_mps, velocity_mps) + square(kHaltingMps);
  const double turn_per_s = -dot(velocity_mps, left_mps2) / squared_mps;
  if (!(std::abs(turn_per_s * interval_s) < 1)) return;
  const Vector turn = gradient_of({.velocity = (-left_mps2 - 2 * turn_per_s * velocity_mps) / squared_mps,
                                   .acceleration = cross(up, velocity_mps) / squared_mps});
  Matrix map{};
  for (std::size_t i = 0; i < kUnknowns; ++i) map[i][i] = 1;
  std::size_t row = kAcceleration;
  for (const Vec3 axis : {Vec3{1, 0, 0}, Vec3{0, 1, 0}, Vec3{0, 0, 1}}) {
    accumulate(map[row], interval_s * dot(left_mps2, axis), turn);
    accumulate(map[row++], interval_s * turn_per_s, gradient_of({.acceleration = cross(axis, up)}));
  }
  belief.covariance = mapped(map, belief.covariance);
  // A turn to either side slows the old course alike. That second-order term is what the range rate shows
  // first.
  const Vec3 ahead = velocity_mps / std::sqrt(squared_mps);
  const double jerk_mps3 = belief.variance_of({.acceleration = cross(up, ahead)}) / std::sqrt(squared_mps);
  belief.motion.acceleration_mps2 += interval_s * (turn_per_s * left_mps2 - jerk_mps3 * ahead);
  add_outer(belief.covariance, square(jerk_mps3) * interval_s, gradient_of({.acceleration = ahead}));
}

/// The probability of a level speed under kHaltingMps.
double halting_probability(const Belief& belief) {
  const Vec3 velocity_mps = belief.motion.velocity_mps;
  const double slow = 0.5 * square(kHaltingMps);
  const Symmetric3 spread{belief.covariance[kVelocity][kVelocity] + slow,
                          belief.covariance[kVelocity + 1][kVelocity + 1] + slow, 1,
                          belief.covariance[kVelocity][kVelocity + 1]};
  const double chi_square = dot(velocity_mps, inverse(spread) * velocity_mps);
  return chi_square < 25 ? std::exp(-0.5 * chi_square) * slow / std::sqrt(determinant(spread)) : 0;
}

}  // namespace

Imm::Imm(const TrackModel& model, const View& view, const Motion& start, const Dynamics& dynamics)
    : model_(&model),
      airborne_(view.measures_height(start.position_m)),
      up_(model.earth.up(start.position_m)),
      steady_log_odds_(dynamics.steady_log_odds),
      turned_s_(view.time_s),
      max_speed_mps_(dynamics.traits.max_speed_mps),
      // With one channel the filter's position is only pinned, and a road must not be held to it.
      next_entry_s_(view.has_angle() ? view.time_s : HUGE_VAL) {
  weights_ = {std::exp(steady_log_odds_), 0.8, 0, 0.1, 0.1, 0};
  const double range_m = norm(start.position_m - view.array.position_m);
  const double speed_mps = std::min(model.detect.max_cross_speed_mps, dynamics.traits.max_speed_mps);
  for (std::size_t mode = 0; mode < kModes; ++mode) {
    Belief& belief = beliefs_[mode] = {view.time_s, {start.position_m, start.velocity_mps}};
    // One channel cannot tell the bearing, and a linearised filter would come to believe that it can.
    belief.widen(kPosition,
                 square(view.has_angle() ? 0.4 * view.beam.width_rad * range_m : model.resolution_m()));
    belief.widen(kVelocity, square(0.5 * speed_mps) + 1);
    excite(Mode(mode), 1, kManoeuvreShare, dynamics, belief);
    if (!airborne_) belief.hold_on(ground_under(model.earth, start.position_m));
  }
  normalise();
}

void Imm::normalise() {
  const double total = std::accumulate(weights_.begin(), weights_.end(), 0.0);
  for (double& weight : weights_) weight = weight > kNegligibleShare * total ? weight / total : 0;
  mixture_ = mixed(weights_);
}

Belief Imm::mixed(const Weights& weights) const {
  const double total = std::accumulate(weights.begin(), weights.end(), 0.0);
  Belief mixture{beliefs_[kBraking].time_s};
  for (std::size_t mode = 0; mode < kModes; ++mode) {
    if (weights[mode] > 0) mixture.shift(add({}, weights[mode] / total, beliefs_[mode].mean()));
  }
  for (std::size_t mode = 0; mode < kModes; ++mode) {
    if (weights[mode] > kNegligibleShare * total) mixture.admit(weights[mode] / total, beliefs_[mode]);
  }
  return mixture;
}

double Imm::steady_log_ratio() const {
  return std::log((weights_[kSteady] + kNegligibleShare) / (1 - weights_[kSteady] + kNegligibleShare)) -
         steady_log_odds_;
}

double Imm::rate_per_s(Mode from, Mode to, const Dynamics& dynamics) const {
  const bool manoeuvres = from == kTurning || from == kBraking;
  if (from == kStopped) return to == kBraking ? kMovesOff : 0;
  switch (to) {
    case kSteady:
      return manoeuvres && dynamics.point ? kEndsManoeuvre : 0;
    case kOnRoad:
      return road_ ? kJoinsRoad : 0;
    case kTurning:
    case kBraking:
      return 0.5 * (manoeuvres ? kChangesManoeuvre : kStartsManoeuvre);
    case kStopped:
      return from == kSteady ? 0 : 2 * halting_probability(beliefs_[from]);
    default:
      return manoeuvres ? kEndsManoeuvre : from == kOnRoad ? kLeavesRoad : 0;
  }
}

void Imm::excite(Mode mode, double share, double hard_share, const Dynamics& dynamics, Belief& belief) const {
  const Traits& traits = dynamics.traits;
  const double drift_mps2 =
      mode == kSteady || mode == kStopped
          ? kSteadyMps2
          : std::hypot(traits.cruise_mps2, kChangeShare * norm(belief.motion.acceleration_mps2));
  const double hard_mps2 = mode == kTurning || mode == kBraking ? hard_share * traits.manoeuvre_mps2 : 0;
  const double surge_mps2 = mode == kSteady || mode == kStopped ? 0 : dynamics.surge_mps2;
  // A bend accelerates across the heading and brakes act along it, so what the line of sight shows tells the
  // rest.
  // The tightest turn sees to it that a slow vehicle cannot move sideways.
  const double squared_mps = dot(belief.motion.velocity_mps, belief.motion.velocity_mps) +
                             belief.covariance[kVelocity][kVelocity] +
                             belief.covariance[kVelocity + 1][kVelocity + 1];
  widen(belief, kAcceleration, dynamics.heading,
        std::max({drift_mps2, surge_mps2, hard_mps2 * (mode == kBraking ? 1 : kOtherAxisShare)}),
        std::min(std::max(drift_mps2, hard_mps2 * (mode == kTurning ? 1 : kOtherAxisShare)),
                 squared_mps / (kTightestTurnWidths * traits.width_m)),
        share);
  if (airborne_) {
    add_outer(belief.covariance, share * (square(drift_mps2) + traits.airborne * square(hard_mps2)),
              gradient_of({.acceleration = up_}));
  }
}

// Singer's model: the acceleration fades, and is renewed.
void Imm::advance(Mode mode, double time_s, const Dynamics& dynamics, Belief& belief) const {
  const double t = time_s - belief.time_s;
  if (mode == kStopped) belief.halt(square(kRestMps));
  if (mode == kTurning) turn_acceleration(up_, t, belief);
  const double kept = std::exp(-t / (mode == kTurning || mode == kBraking ? kManoeuvreS : kDriftS));
  belief.fade_acceleration(kept);
  const double unsteady = mode == kTurning ? kUnsteadyTurnShare : kUnsteadyShare;
  excite(mode, 0.5 * (1 - square(kept)), unsteady, dynamics, belief);
  belief.advance(time_s);
  excite(mode, 0.5 * (1 - square(kept)), unsteady, dynamics, belief);
  if (mode != kStopped) widen(belief, kPosition, dynamics.heading, 1, 0.3, dynamics.glint_m2_per_s * t);
}

// A change of mode is a step in the acceleration.
Belief Imm::entered(Mode mode, Weights flows, const Dynamics& dynamics) const {
  const double stayed = std::exchange(flows[mode], 0);
  const double came = std::accumulate(flows.begin(), flows.end(), 0.0);
  if (came == 0) return beliefs_[mode];
  Belief newcomers = mixed(flows);
  if (mode != kTurning && mode != kBraking) newcomers.reset_acceleration();
  excite(mode, 1, kManoeuvreShare, dynamics, newcomers);
  return stayed > 0 ? mixture_of(beliefs_[mode], newcomers, came / (came + stayed)) : newcomers;
}

void Imm::predict(double time_s, const Dynamics& dynamics) {
  const double t = time_s - mixture_.time_s;
  if (!(t > 0)) return;
  // No other mode has flowed into the steady one, so its prior may still be changed.
  weights_[kSteady] *=
      std::exp(dynamics.steady_log_odds - std::exchange(steady_log_odds_, dynamics.steady_log_odds));
  const double turns_s = time_s - turned_s_ >= kTurnEntryS ? time_s - std::exchange(turned_s_, time_s) : 0;
  std::array<Weights, kModes> flows{};  // By the mode that they go to.
  for (std::size_t from = 0; from < kModes; ++from) {
    if (weights_[from] == 0) continue;
    Weights rates{};
    for (std::size_t to = 0; to < kModes; ++to)
      rates[to] = to == from ? 0 : rate_per_s(Mode(from), Mode(to), dynamics);
    if (from != kTurning) rates[kTurning] *= turns_s / t;
    const double total = std::accumulate(rates.begin(), rates.end(), 0.0);
    const double left = -std::expm1(-total * t);
    for (std::size_t to = 0; to < kModes; ++to)
      flows[to][from] = weights_[from] * (to == from ? 1 - left : left * rates[to] / (total + 1e-300));
  }
  const Ground ground = ground_under(model_->earth, mixture_.motion.after(t).position_m);
  up_ = unit(ground.drop);
  std::array<Belief, kModes> next;
  for (std::size_t to = 0; to < kModes; ++to) {
    next[to].time_s = time_s;
    weights_[to] = std::accumulate(flows[to].begin(), flows[to].end(), 0.0);
    // The other modes take weight from the road's but never its state, so that they can still refute it.
    if (to != kOnRoad && flows[to][kOnRoad] < weights_[to]) flows[to][kOnRoad] = 0;
    if (weights_[to] == 0) continue;
    next[to] = entered(Mode(to), flows[to], dynamics);
    advance(Mode(to), time_s, dynamics, next[to]);
    if (to == kOnRoad && model_->roads) {
      road_ = weights_[to] > kLeastRoadWeight ? model_->roads->guide(next[to], t) : std::nullopt;
      if (!road_) weights_[to] = 0;
    }
    if (!airborne_) next[to].hold_on(ground);
  }
  beliefs_ = next;
  max_speed_mps_ = dynamics.traits.max_speed_mps;
  normalise();
}

void Imm::update(const View& view, const Frame& frame, const Fix& fix, double interval_s) {
  // The fix's errors are correlated. Cross range, range given that, and rate given both, are independent.
  const Symmetric3& c = fix.covariance;
  const Symmetric3 precision = inverse(c);
  const double range_per_across = c.xz / c.zz;
  const std::array<Offset, 3> rows{Offset{0, 0, 1},
                                   {1, 0, -range_per_across},
                                   {precision.xy / precision.yy, 1, precision.yz / precision.yy}};
  const std::array variances{c.zz, c.xx - range_per_across * c.xz, 1 / precision.yy};
  const double rocked = std::min(
      std::abs(dot(mixture_.motion.acceleration_mps2, frame.ranging.range.position)) / kFullBounceMps2, 1.0);
  const double bounce = square(kBounceMps) * std::max(kBounceS / interval_s, 1.0);
  const Pivot pivot{view.array, model_->earth.up(view.array.position_m)};
  const Sensitivity crossing{.velocity = frame.across};

  Weights logs{};
  for (std::size_t mode = 0; mode < kModes; ++mode) {
    if (weights_[mode] == 0) continue;
    Belief& belief = beliefs_[mode];
    // The range accelerates with the square of the velocity across it. While that is vague, the linear model
    // errs.
    const double curving_mps2 = belief.variance_of(crossing) / frame.ranging.range.value;
    add_outer(belief.covariance, kCurvingLooks * square(curving_mps2 * interval_s),
              gradient_of({.velocity = frame.per_range}));
    for (std::size_t k = view.has_angle() ? 0 : 1; k < rows.size(); ++k) {
      const Ranging now = ranging(view.array, belief.motion);
      const Offset expected{now.range.value - frame.ranging.range.value,
                            now.rate.value - frame.ranging.rate.value,
                            dot(belief.motion.position_m - frame.point_m, frame.across)};
      const Offset row = rows[k];
      logs[mode] += measure(
          pivot, belief,
          {.position = row.x * now.range.position + row.y * now.rate.position + row.z * frame.across,
           .velocity = row.y * now.rate.velocity},
          dot(row, fix.offset - expected),
          variances[k] + (k == 2 && mode >= kOnRoad ? bounce * (mode == kBraking ? 1 : square(rocked)) : 0));
    }
    // What no measurement holds, the class and the beam do.
    bound(pivot, belief, crossing, dot(belief.motion.velocity_mps, frame.across), 0.6 * max_speed_mps_);
    if (!view.has_angle() && view.hovers()) {
      bound(pivot, belief, {.position = frame.across},
            view.beam.offset(belief.motion.position_m) *
                std::copysign(1.0, dot(frame.across, view.beam.axis)) * frame.ranging.range.value,
            0.3 * frame.footprint_m);
    }
  }
  const double outlier = logs[kBraking] + std::log(kOutlierShare);
  double best = -HUGE_VAL;
  for (std::size_t mode = 0; mode < kModes; ++mode) {
    if (mode == kSteady) logs[mode] = std::max(logs[mode], outlier);
    if (weights_[mode] > 0) best = std::max(best, logs[mode]);
  }
  for (std::size_t mode = 0; mode < kModes; ++mode) {
    if (weights_[mode] > 0) weights_[mode] *= std::exp(logs[mode] - best);
  }
  notch_probability_ = 0;
  enter_road(view.time_s);
  normalise();
}

void Imm::place(const View& view, Vec3 point_m, Vec3 direction, double variance) {
  const Pivot pivot{view.array, model_->earth.up(view.array.position_m)};
  for (std::size_t mode = 0; mode < kModes; ++mode) {
    Belief& belief = beliefs_[mode];
    if (weights_[mode] > 0)
      measure(pivot, belief, {.position = direction}, dot(point_m - belief.motion.position_m, direction),
              variance);
  }
}

Imm::Weights Imm::hidden(const View& view, const Visibility& visibility) const {
  Weights notch{};
  for (std::size_t mode = 0; mode < kModes; ++mode) {
    if (weights_[mode] == 0) continue;
    const Belief& belief = beliefs_[mode];
    const Sensitivity radial = ranging({.position_m = view.array.position_m}, belief.motion).rate;
    notch[mode] = visibility.notch_probability({radial.value, std::sqrt(belief.variance_of(radial))});
  }
  return notch;
}

void Imm::emerge(const View& view, const Visibility& visibility) {
  const Weights notch = hidden(view, visibility);
  for (std::size_t mode = 0; mode < kModes; ++mode) weights_[mode] *= 1 - notch[mode] + kSeenInNotch;
  normalise();
}

void Imm::admit(double share, const Imm& other) {
  for (std::size_t mode = 0; mode < kModes; ++mode) {
    const double added = share * other.weights_[mode];
    const double kept = (1 - share) * weights_[mode];
    weights_[mode] = kept + added;
    if (added > 0) beliefs_[mode] = mixture_of(beliefs_[mode], other.beliefs_[mode], added / (kept + added));
  }
  normalise();
}

double Imm::miss(const View& view, const Visibility& visibility, double weight) {
  const Weights notch = hidden(view, visibility);
  notch_probability_ = std::inner_product(notch.begin(), notch.end(), weights_.begin(), 0.0);
  for (std::size_t mode = 0; mode < kModes; ++mode)
    weights_[mode] *= 1 - weight * visibility.detection_probability() * (1 - notch[mode]);
  normalise();
  return visibility.detection_probability() * (1 - notch_probability_);
}

void Imm::enter_road(double time_s) {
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

void Imm::shift(const Vector& step, const Vector& error) {
  const auto apply = [&](Belief& belief) {
    belief.shift(step);
    add_outer(belief.covariance, 1, error);
  };
  std::ranges::for_each(beliefs_, apply);
  apply(mixture_);
}

void Imm::turn_to(const ArrayMotion& array, Vec3 place_m) {
  const Pivot pivot{array, model_->earth.up(array.position_m)};
  const Rotation rotation = pivot.between(mixture_.motion.position_m, place_m);
  const Vec3 turned_m = array.position_m + rotation * (mixture_.motion.position_m - array.position_m);
  for (std::size_t mode = 0; mode < kModes; ++mode) {
    if (weights_[mode] == 0) continue;
    Belief& belief = beliefs_[mode];
    pivot.turn(rotation, belief);
    belief.motion.position_m += place_m - turned_m;
    // Rough air and relief make the turn inexact.
    belief.widen(kPosition, square(0.05 * norm(place_m - mixture_.motion.position_m)));
    belief.widen(kVelocity, square(0.01 * norm(array.velocity_mps)));
    if (!airborne_) belief.hold_on(ground_under(model_->earth, belief.motion.position_m));
  }
  mixture_ = mixed(weights_);
}

}  // namespace sarflow::tracking
