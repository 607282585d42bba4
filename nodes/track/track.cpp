#include "nodes/track/track.hpp"

#include <utility>

#include "nodes/track/across.hpp"
#include "nodes/track/probability.hpp"

namespace sarflow::tracking {
namespace {

// The scatterers in one cell pull its plot about by this share of their spread, and the mean of that wanders
// as they fade, over this time.
constexpr double kGlintShare = 0.2;
constexpr double kFadingS = 4;
// On land transients are rare until they have been seen.
constexpr double kLandLogOdds = 11;
// A place across the body that comes from its rate is off by this share.
constexpr double kLeverError = 0.3;
// The bearings show an acceleration this much later than the range rate does.
constexpr double kUnseenS = 0.6;
constexpr double kUsualS = 1;
// While bearings rest on the water they also wander, as the beam moves over the swell.
constexpr double kWanderShare = 0.5;
constexpr double kWanderS = 2;
// Fading also moves a body's range rate by this much, however long the dwell.
constexpr double kRateWanderMps = 0.008;
// The sigma of the traffic's acceleration, over its mean size. A Gaussian has 1.25, and traffic has longer
// tails.
constexpr double kSurgeSigmas = 1.5;
// Where a body's fixes are less noisy than its model says, the narrowest mode gains about this log ratio on
// every track alike. That is no evidence of steady motion.
constexpr double kNarrowModeGain = 2;
// The filter has a velocity and an acceleration of its own from this fix on.
constexpr double kFirstFix = 4;
constexpr double kNegligibleDoubt = 0.01;
// A fade or a neighbour hides a target for a look or two.
constexpr double kBrokenRunLooks = 3;
// The radius of a street corner, and a heading that is known to 18 degrees.
constexpr double kCornerWidths = 5;
constexpr double kKnownHeadingVariance = 0.1;

/// Where the filter starts. The velocity across the line of sight is left to its prior.
Motion first_motion(const TrackModel& model, const SteadyFit& fit,
                    std::span<const Observation> observations) {
  const Observation& first = observations.front();
  Motion motion = fit.belief().motion.after(first.time_s() - observations.back().time_s());
  const Vec3 across =
      unit(cross(model.earth.up(motion.position_m), motion.position_m - first.view->array.position_m));
  motion.velocity_mps = reject(motion.velocity_mps, across);
  return motion;
}

}  // namespace

Track::Track(const TrackModel& model, const TentativeTrack& tentative, std::uint64_t serial)
    : model_(&model),
      serial_(serial),
      existence_(tentative.existence()),
      classifier_(model),
      body_probability_(probability_of(-model.points.log_odds())),
      fit_(std::in_place, model, tentative.observations(),
           tentative.observations().back().view->measures_height(tentative.observations().back().position_m)),
      imm_(model, *tentative.observations().front().view,
           first_motion(model, *fit_, tentative.observations()),
           {classifier_.traits(), {}, 0, 0, model.steady.log_odds()}),
      frame_(model, *tentative.observations().front().view, imm_.belief(), {}),
      first_seen_s_(tentative.observations().front().time_s()),
      last_seen_s_(first_seen_s_ - tentative.observations().front().view->interval_s),
      dwells_(tentative.count()) {
  if (tentative.crowded() && !imm_.airborne()) fit_.reset();
  for (const Observation& seen : tentative.observations()) {
    advance(*seen.view);
    std::vector<Echo> echoes{echo_of(seen, true)};
    if (seen.crowd && tentative.crowded()) {
      for (const Observation& other : *seen.crowd) echoes.push_back(echo_of(other, true));
    }
    follow(*seen.view, sound_echoes(echoes));
  }
  choose_lobe(*tentative.observations().back().view);
}

Symmetric3 Track::glint() const {
  const double cell_m = std::min(traits().length_m, frame_.resolved_m());
  return body_probability_ * square(kGlintShare) *
             (frame_.ellipse(frame_.heading, cell_m, std::min(traits().width_m, cell_m)) +
              diagonal({square(0.5 * frame_.resolution_m), square(0.5 * frame_.resolution_mps), 0})) +
         diagonal({square(0.02 * frame_.resolution_m), rate_excess_, 0});
}

Imm::Dynamics Track::dynamics(const Axis& heading) const {
  const double cell_m = std::min(traits().length_m, frame_.resolved_m());
  return {traits(),
          heading,
          kSurgeSigmas * model_->surge_mps2 * (1 - traits().afloat),
          body_probability_ * square(kGlintShare * cell_m) / kFadingS,
          model_->steady.log_odds(steady_log_ratio()),
          body_probability_ == 0};
}

double Track::steady_log_ratio() const {
  const double own = imm_.steady_log_ratio();
  return own - std::clamp(own, 0.0, kNarrowModeGain * body_probability_);
}

void Track::advance(const View& view) {
  const double interval_s = view.time_s - imm_.belief().time_s;
  extent_.advance(frame_, interval_s);
  imm_.predict(view.time_s, dynamics(frame_.heading));
  reframe(view, interval_s);
  if (imm_.probability(Imm::kBraking) > 0)
    frame_.manoeuvring = frame_.covariance_of(imm_.belief(Imm::kBraking));
}

void Track::predict(const View& view) {
  const double point = probability_of(model_->points.log_odds(point_log_ratio()) + point_log_ratio());
  body_probability_ = point > kSure ? 0 : 1 - point;
  existence_.advance(view.interval_s);
  advance(view);
}

Echo Track::echo_of(const Observation& seen, bool with_bearing) const {
  const View& view = *seen.view;
  const double rate_mps = seen.rate_mps.value - frame_.ranging.rate.value;
  // After a long coast the gate spans several folds, and the range tells which.
  const double implied_mps = frame_.manoeuvring.xy /
                             (frame_.manoeuvring.xx + square(0.5 * body_probability_ * traits().length_m) +
                              square(frame_.resolution_m)) *
                             (seen.range_m.value - frame_.ranging.range.value);
  const double folds = std::clamp(std::round((implied_mps - rate_mps) / view.fold_mps), -1e6, 1e6);
  Echo echo{&seen,
            {seen.range_m.value - frame_.ranging.range.value, rate_mps + folds * view.fold_mps, 0},
            {square(seen.range_m.sigma), square(seen.rate_mps.sigma), kUnmeasured},
            int(folds)};
  if (!with_bearing) return echo;
  // From where its rate puts it on the body, which settles the lobe.
  const double reach_m = 0.5 * extent_.span_m() + traits().gap_m;
  const double expected_m =
      std::clamp(dot(extent_.place_m(frame_, echo.offset), frame_.across), -reach_m, reach_m);
  // A slow body stays over the same ground for some windows. None stays longer than it takes to cross the
  // notch.
  const double radial_mps =
      std::max(std::abs(radial_speed_mps()), 0.25 * view.beam.width_rad * norm(view.array.velocity_mps));
  const double repeats =
      view.hovers() ? 1 : std::max(frame_.resolution_m / (radial_mps * view.window_s), 1.0);
  const Across across =
      find_across(seen, frame_.point_m + echo.offset.x * frame_.per_range + expected_m * frame_.across,
                  frame_.across, frame_.covariance.zz, repeats);
  echo.offset.z = expected_m + across.offset_m;
  echo.variance.z = 1 / (across.precision + 1 / kUnmeasured);
  echo.power = across.look.echo_power;
  echo.misfit = across.look.misfit;
  return echo;
}

// Scatterers that blur into each other can focus in a wrong fold, at a place where none of them is.
std::vector<Echo> Track::sound_echoes(std::span<const Echo> all) const {
  std::vector<Echo> echoes;
  std::ranges::copy_if(all, std::back_inserter(echoes), [&](const Echo& echo) {
    const Observation& seen = *echo.seen;
    return !seen.walked_rate_mps || std::abs(*seen.walked_rate_mps - frame_.ranging.rate.value -
                                             echo.offset.y) < 0.5 * seen.view->fold_mps;
  });
  if (!echoes.empty()) return echoes;
  const Symmetric3 anywhere = frame_.ellipse({}, 0.5 * traits().length_m, 0.5 * traits().length_m);
  echoes.assign(all.begin(), all.end());
  for (Echo& echo : echoes) echo.variance += body_probability_ * Vec3{anywhere.xx, anywhere.yy, 0};
  return echoes;
}

void Track::hit(const View& view, std::span<const Echo> all, double log_ratio, double doubt) {
  const std::vector<Echo> echoes = sound_echoes(all);
  const Echo& strongest =
      *std::ranges::max_element(echoes, {}, [](const Echo& echo) { return echo.seen->snr_db; });
  Observation seen = *strongest.seen;
  seen.rate_mps.value += strongest.folds * view.fold_mps;
  seen.overlap = overlap_of(view, view.time_s - last_seen_s_);
  ++dwells_;
  existence_.hit(log_ratio, view.freshness());
  follow(view, echoes, doubt);

  existence_.weigh(Nuisance::kFixture, log_odds_of_travel(view, walk_));
  check_fold(view, all);
  existence_.add(Nuisance::kStillGround,
                 still_ground_.weigh(*model_, seen, radial_speed_mps(), extent_.span_m()));

  if (fit_) fit_->add(seen);
  if (fit_ && (fit_->refuted() || (extent_.scatterers() > 1 && !imm_.airborne()) ||
               (view.has_angle() && imm_.probability(Imm::kSteady) == 0) ||
               !(norm(fit_->belief().motion.velocity_mps) < traits().max_speed_mps)))
    fit_.reset();
  choose_lobe(view);
  if (trusts_fit() && view.has_angle()) imm_.replace_steady(fit_->belief());
}

// A manoeuvre that is a fold a window can slip past the filter, but not past the ranges.
void Track::check_fold(const View& view, std::span<const Echo> echoes) {
  for (const Echo& echo : echoes) {
    // The range of such a plot suits whichever scatterer it is put down to, so its own choice must speak.
    if (echo.seen->walked_rate_mps && std::abs(echo.offset.x) > frame_.resolution_m)
      walk_.add_choice(-echo.folds, view.freshness());
  }
  constexpr double kPriorLogOdds = Existence::kReported + 1;
  const auto [folds, log_ratio] = walk_.rival_fold(view.fold_mps, kPriorLogOdds, plain_walk_);
  existence_.weigh(Nuisance::kOtherFold, std::max(kPriorLogOdds + log_ratio, 0.0));
  if (!(log_ratio < -Existence::kReported)) return;
  imm_.shift(gradient_of({.velocity = folds * view.fold_mps * frame_.per_range}), {});
  walk_ = plain_walk_ = {};
  fit_.reset();
  reframe(view);
}

void Track::follow(const View& view, std::span<const Echo> echoes, double doubt) {
  const Echo& strongest =
      *std::ranges::max_element(echoes, {}, [](const Echo& echo) { return echo.seen->snr_db; });
  const double interval_s = view.time_s - std::exchange(last_seen_s_, view.time_s);
  const double overlap = overlap_of(view, interval_s);
  Fix fix = extent_.add(frame_, traits(), echoes, glint(), view.look_s(interval_s));
  learn_rate_noise(fix);
  fix.covariance = overlap * fix.covariance;
  fix.covariance.yy += body_probability_ * square(kRateWanderMps);
  fix.covariance.zz +=
      square(kWanderShare * view.bearing_sigma_rad * frame_.ranging.range.value) * kWanderS / interval_s;
  add_ranges(view, echoes, fix, overlap);
  if (imm_.airborne()) {
    const Vec3 normal = view.axes(frame_.point_m)[2];
    const Vec3 point_m = frame_.point_m + strongest.offset.z * frame_.across;
    const Across lift = find_elevation(*strongest.seen, point_m, normal);
    imm_.place(view, point_m + lift.offset_m * normal, normal,
               overlap * (1 / (lift.precision + 1 / kUnmeasured) +
                          square(0.3 * body_probability_ * traits().length_m)));
  }
  correct(view, fix, interval_s, doubt);
  slowest_mps_ = std::min(slowest_mps_, std::abs(wrapped(radial_speed_mps(), view.fold_mps)));
  usual_mps2_ += fading_weight(interval_s, kUsualS) *
                 (dot(imm_.belief().motion.acceleration_mps2, frame_.per_range) - usual_mps2_);
  if (imm_.probability(Imm::kStopped) < 0.5) last_moved_s_ = view.time_s;
  if (!has_travelled()) travelled_m_ += radial_speed_mps() * view.look_s(interval_s);
  recentre(view);
  learn_amplitude(view, echoes, strongest, interval_s);
  classifier_.add(view, frame_, fit_ && imm_.airborne() ? fit_->belief() : imm_.belief(),
                  {view.look_s(interval_s), extent_.span_m(), snr_db() - model_->threshold_db()});
}

void Track::add_ranges(const View& view, std::span<const Echo> echoes, const Fix& fix, double overlap) {
  const double floor = overlap * square(0.1 * frame_.resolution_m);
  const double range_m = frame_.ranging.range.value;
  const double rate_mps = frame_.ranging.rate.value + fix.offset.y;
  walk_.add(view, frame_.point_m, {range_m + fix.offset.x, std::sqrt(fix.covariance.xx + floor)}, rate_mps);
  const double share = 1 / double(echoes.size());
  double mean_m = 0;
  for (const Echo& echo : echoes) mean_m += share * echo.offset.x;
  double variance = floor;
  for (const Echo& echo : echoes)
    variance += share * (overlap * echo.variance.x + square(echo.offset.x - mean_m));
  plain_walk_.add(view, frame_.point_m, {range_m + mean_m, std::sqrt(variance)}, rate_mps);
}

// Probabilistic data association. A vehicle that waits keeps its place in the stopped mode, whatever stray
// plot it is given, until further plots bear that one out.
void Track::correct(const View& view, const Fix& fix, double interval_s, double doubt) {
  std::optional<Imm> missed;
  if (doubt > kNegligibleDoubt) {
    missed = imm_;
    missed->miss(view, visibility(view), existence_.in_sight() * view.freshness());
  }
  // Hits come in runs, and only the first of one says that the target has left the notch.
  if (fixes_ > kFirstFix + 1 && interval_s > kBrokenRunLooks * view.revisit_s())
    imm_.emerge(view, visibility(view));
  imm_.update(view, frame_, fix, interval_s);
  if (missed) imm_.admit(doubt, *missed);
}

// Only in a turn does a known heading change within the body's own width.
void Track::reframe(const View& view, double interval_s) {
  const double straight =
      frame_.heading.variance < kKnownHeadingVariance ? 1 - imm_.probability(Imm::kTurning) : 0;
  frame_ = Frame(*model_, view, imm_.belief(), frame_.heading, interval_s,
                 traits().width_m * std::lerp(1.0, kCornerWidths, straight));
}

void Track::recentre(const View& view) {
  const Offset middle = extent_.recentre(frame_);
  const Vec3 step_m = extent_.place_m(frame_, middle);
  walk_.shift(middle.x);
  // A body that turns or rolls has another velocity there.
  imm_.shift(gradient_of({.position = step_m,
                          .velocity = (middle.y - frame_.offset_of(step_m).y) * frame_.per_range}),
             add({}, view.has_angle() ? kLeverError * dot(step_m, frame_.across) : 0, frame_.turn()));
  reframe(view);
}

void Track::learn_rate_noise(const Fix& fix) {
  constexpr double kMemoryFixes = 16;
  if (++fixes_ > kFirstFix) {
    const double rough = square(fix.offset.y - 2 * surprises_mps_[0] + surprises_mps_[1]) / 6;
    const double excess = std::min(rough, 9 * fix.covariance.yy) - fix.covariance.yy;
    rate_excess_ = std::max(rate_excess_ + excess / std::min(fixes_ - kFirstFix + 1, kMemoryFixes), 0.0);
  }
  surprises_mps_ = {fix.offset.y, surprises_mps_[0]};
}

void Track::learn_amplitude(const View& view, std::span<const Echo> echoes, const Echo& strongest,
                            double interval_s) {
  double power = 1e-300;
  for (const Echo& echo : echoes) power += echo.power;
  amplitude_.add(view, frame_, {strongest.seen->snr_db, power, echoes.size()},
                 imm_.belief().motion.after(-interval_s).position_m, interval_s);
  if (!view.has_angle()) return;
  const double aside_m = std::clamp(strongest.offset.z, -0.5 * extent_.span_m(), 0.5 * extent_.span_m());
  lobes_.add(*model_, frame_, *strongest.seen, frame_.point_m + aside_m * frame_.across, power,
             view.look_s(interval_s));
}

// A filter that began on a vague bearing can settle on the wrong side of the clutter's null, which voids all
// that was weighed about its place. The joint fit searches afresh, so it leads while the filter is vague. But
// it knows no roads and no sidelobes, and takes a body's flicker for the beam's passing. So once the filter
// lies within one lobe, the fit leads only if its amplitudes are exact or it has a height.
void Track::choose_lobe(const View& view) {
  if (!view.has_angle()) return;
  std::optional<Vec3> place_m;
  const auto half_lobe_m = [&](Vec3 way) { return 0.5 * view.lobe_rad(way) * frame_.ranging.range.value; };
  const Vec3 apart_m = fit_ ? fit_->belief().motion.position_m - frame_.point_m : Vec3{};
  const bool vague = 2 * std::sqrt(frame_.covariance.zz) > half_lobe_m(frame_.across);
  const bool leads = fit_ && (trusts_fit() || imm_.airborne() || vague);
  if (norm(apart_m) > half_lobe_m(unit(apart_m))) {
    if (!leads && body_probability_ > 0.5) return fit_.reset();
    place_m = frame_.point_m + apart_m;
    lobes_ = {};
  } else if (!leads && (place_m = lobes_.change(*model_, view, frame_))) {
    fit_.reset();
  }
  if (!place_m) return;
  amplitude_.raise(gain_db(view.beam, view.beam.offset(frame_.point_m)) -
                   gain_db(view.beam, view.beam.offset(*place_m)));
  imm_.turn_to(view.array, *place_m);
  reframe(view);
  if (fit_ || !model_->cancels_clutter) return;
  // Its Doppler may be that of the ground at the new place. Still things there far outnumber movers.
  const double sigma_mps =
      std::hypot(frame_.resolution_mps, std::sqrt(frame_.covariance.zz) * frame_.turn_per_s);
  existence_.weigh(Nuisance::kStillGround,
                   0.5 * square(radial_speed_mps() / sigma_mps) - Existence::kReported);
}

void Track::miss(const View& view) {
  if (in_shadow(model_->earth, view, frame_.point_m)) return;
  existence_.miss(imm_.miss(view, visibility(view), existence_.in_sight() * view.freshness()),
                  view.freshness());
  reframe(view);
}

void Track::weigh_transient(const View& view, const ClutterDensity& clutter) {
  // Leakage keeps station with the radar, until the interference stage has learnt it.
  const Vec3 own_mps = view.array.velocity_mps;
  const bool keeps_station = norm(imm_.belief().motion.velocity_mps - own_mps) < 0.3 * norm(own_mps);
  const double prior = view.over_water || keeps_station ? 0 : kLandLogOdds;
  constexpr double kLeastLogOdds = -3;
  existence_.weigh(
      Nuisance::kTransient,
      std::max(prior - std::max(clutter.transient_log_ratio(radial_speed_mps()), 0.0), kLeastLogOdds) +
          extent_.lasting_log_ratio());
}

void Track::absorb(const View& view, const Track& part) {
  extent_.absorb(part.extent_,
                 {part.frame_.ranging.range.value - frame_.ranging.range.value,
                  wrapped(part.frame_.ranging.rate.value - frame_.ranging.rate.value, view.fold_mps),
                  dot(part.frame_.point_m - frame_.point_m, frame_.across)},
                 view.has_angle() ? frame_.covariance.zz + part.frame_.covariance.zz : kUnmeasured);
  fit_.reset();
  amplitude_.raise(std::max(part.level_db() - level_db(), 0.0));
  first_seen_s_ = std::min(first_seen_s_, part.first_seen_s_);
  dwells_ = std::max(dwells_, part.dwells_);
  recentre(view);
}

void Track::split(const View& view) {
  extent_.split(frame_);
  recentre(view);
}

// What is unseen is like the acceleration that shows. And a turn shows first as a jerk of a^2 / v along the
// old course.
Vector Track::unseen_error() const {
  const Vec3 acceleration_mps2 = imm_.belief().motion.acceleration_mps2;
  const double jerk_mps3 =
      std::max(std::abs(dot(acceleration_mps2, frame_.per_range) - usual_mps2_) - traits().cruise_mps2, 0.0) /
      kUsualS;
  const Vec3 gained_mps =
      kUnseenS * std::sqrt(dot(acceleration_mps2, acceleration_mps2) + jerk_mps3 * frame_.speed_mps) *
      frame_.across;
  return gradient_of({.position = 0.5 * kUnseenS * gained_mps, .velocity = gained_mps});
}

Estimate Track::shift_by_beam_m(const View& view, const Motion& motion) const {
  return amplitude_.shift_m(view, frame_, motion.after(last_seen_s_ - view.time_s).position_m);
}

Belief Track::estimate(const View& view) const {
  const double steady = imm_.probability(Imm::kSteady);
  Belief belief = steady > kSure && body_probability_ == 0 ? imm_.belief(Imm::kSteady) : imm_.belief();
  const Estimate shift_m = shift_by_beam_m(view, belief.motion);
  const Vector turn = frame_.turn();
  if (!view.has_angle()) {
    belief.shift(add({}, shift_m.value, turn));
    add_outer(belief.covariance, square(shift_m.sigma), turn);
  } else if (std::abs(shift_m.value) < frame_.footprint_m) {
    belief.condition(belief.spread_of({.position = frame_.across}), shift_m.value, square(shift_m.sigma));
  }
  add_outer(belief.covariance, trusts_fit() ? 0 : lobes_.variance() * square(frame_.ranging.range.value),
            turn);
  if (!fit_) return belief;

  Belief exact = fit_->belief();
  exact.advance(view.time_s);
  const Vec3 apart_m = exact.motion.position_m - frame_.point_m;
  if (norm(apart_m) > 0.5 * view.lobe_rad(frame_.across) * frame_.ranging.range.value) return belief;
  const Matrix rivals = fit_->rival_spread();
  for (std::size_t i = 0; i < kUnknowns; ++i) accumulate(exact.covariance[i], 1, rivals[i]);
  // Late nav puts a trend into the range rates. That passes for a speed w across, whose own trend is w^2 / r.
  const double crossing_mps = dot(exact.motion.velocity_mps - view.array.velocity_mps, frame_.across);
  add_outer(exact.covariance,
            square(model_->nav_delay.rms_s() * fit_->own_jerk_mps3() * frame_.ranging.range.value) /
                (square(2 * crossing_mps) + 1),
            gradient_of({.velocity = frame_.across}));
  // With one channel the filter's bearing is only pinned, so it cannot judge the fit.
  const double share = view.has_angle() ? steady : view.hovers() ? 0 : 1;
  if (share > kSure && last_seen_s_ == view.time_s) return exact;
  return mixture_of(belief, exact, share);
}

}  // namespace sarflow::tracking
