// What a Body says of itself. body.cpp has how it follows its echoes.

#include <algorithm>

#include "nodes/track/body.hpp"
#include "nodes/track/report.hpp"

namespace sarflow::tracking {
namespace {

// As scatterers fade, the bright centre creeps over a body at about this speed.
constexpr double kCreepingMps = 0.2;
// A bend across the line of sight shows only in the angle, about a second after it began.
constexpr double kUnseenBendMps = 0.8;
// Odds that are too long to matter to a 95% ellipse.
constexpr double kSure = 0.95;

// A rolling hull mimics metres a second across the line of sight, but a ship moves along its keel. Leeway and
// current turn its course from that by about this much.
constexpr double kLeewayRad = 0.12;

void hold_to_keel(Vec3 normal, double direction_variance, Belief& belief) {
  // A ship that is further off its keel than this is drifting, or is being pushed sideways.
  constexpr double kMostSigmas = 4;
  const Spread sideways = belief.spread_of({.velocity = normal});
  const double sideways_mps = dot(belief.motion.velocity_mps, normal);
  const double allowed =
      square(norm(belief.motion.velocity_mps)) * (direction_variance + square(kLeewayRad)) +
      square(kCreepingMps);
  if (square(sideways_mps) <= square(kMostSigmas) * (sideways.variance + allowed))
    belief.condition(sideways, -sideways_mps, allowed);
}

}  // namespace

Belief Body::belief(const View& view) const {
  if (airborne_) return point_->belief();
  Belief driven = filter_.belief();
  if (has_angle_) {
    // Where the array has told little, the echo's swelling and fading still does.
    const Estimate shift_m = shift_by_beam_m(view, driven.motion);
    driven.condition(driven.spread_of({.position = frame_.across}), shift_m.value, square(shift_m.sigma));
  }
  if (point_) {
    Belief exact = point_->belief();
    if (!has_angle_) return exact;
    // With two channels it rests on the amplitudes, which are worth that only if they are steady.
    if (view.phase_centres_m.size() == 2 && !is_plain_point()) return driven;
    // The point's fit takes flicker for the beam's pattern, and may pick a lobe by it.
    if (!same_lobe(view, exact.motion.position_m, driven.motion.position_m))
      return beam_sigmas(view, exact.motion) < beam_sigmas(view, driven.motion) + 2 ? exact : driven;
    // Until it has shown that it holds its velocity, the point's fit may be a driver's drift.
    if (filter_.steady_probability() > kSure || (is_plain_point() && !point_->estimator().steady()))
      return exact;
    // Leaves, or an error of the nav, can shake the filter out of its steady model. The joint fit learns such
    // noise, so it is believed where most targets are steady, though the covariance allows for both.
    const bool like_the_rest = model_->steady_share > 0.5 && point_->estimator().steady() && !flickers();
    if (filter_.steady_probability() < 0.5 && !like_the_rest) return driven;
    exact.admit(1 - filter_.steady_probability(), driven);
    return exact;
  }
  Belief belief = driven;
  belief.motion.position_m += cloud_.shape().middle_m;
  if (has_angle_) return belief;
  // With no angle, only the beam places it. The velocity follows, as far as the range rate ties it to the
  // place.
  const Estimate shift_m = shift_by_beam_m(view, belief.motion);
  Vector turned{};
  set_part(turned, kPosition, frame_.across);
  set_part(turned, kVelocity, -frame_.turn_per_s * frame_.per_range);
  belief.shift(tracking::add({}, shift_m.value, turned));
  add_outer(belief.covariance, square(shift_m.sigma), turned);
  return belief;
}

void Body::amend(const View& view, Plot& plot) const {
  if (!model_->track.amend_detections) return;
  Belief scatterer = belief(view);
  if (point_ && same_lobe(view, point_->motion().position_m, scatterer.motion.position_m))
    scatterer = point_->belief();
  const double fold_mps = model_->radar.fold_mps();
  const Ranging own = point_ ? ranging(view.array, scatterer.motion) : frame_.ranging;
  const double folds = std::round((own.rate.value - plot.range_rate_mps.value) / fold_mps);
  if (!point_) {
    scatterer.motion.position_m +=
        cloud_.offset_m(frame_, plot.range_m.value - own.range.value,
                        plot.range_rate_mps.value + folds * fold_mps - own.rate.value) -
        cloud_.shape().middle_m;
    scatterer.widen(kPosition, square(frame_.resolution_m));
  }
  amend_plot(*model_, view, scatterer, static_cast<int>(std::clamp(folds, -1e6, 1e6)), plot);
  // The plot now has the track's fold and lobe, and the track's evidence for them includes the plot's.
  plot.confidence = fold_probability_ * (point_ ? point_->estimator().lobe_probability() : 1);
}

void Body::join(const View& view, TrafficFlow& flow) const {
  if (cruises(view)) flow.add(this, filter_.belief());
}

TrackState Body::state(const View& view, RoadEvidence::Verdict* verdict) const {
  TrackState state{.dwells = dwells_, .snr_db = snr_db_, .coasting = last_seen_s_ < view.time_s};
  Belief whole = belief(view);
  // A car may show one scatterer only, but that flickers or shakes, or does not hold its velocity.
  const bool extended = !(airborne_ || (point_ && !flickers() && steady_probability() > kSure) ||
                          (is_plain_point() && filter_.bounce_probability() < 0.5));
  if (extended) {
    // The middle lies between ends that may not shine. Scatterers stand about this high, which lays them over
    // towards the radar.
    const Cloud::Shape& shape = cloud_.shape();
    const Vec3 up = model_->earth.up(frame_.point_m);
    const double height_m = 0.6 + 0.06 * shape.length_m.value;
    if (!point_)
      whole.motion.position_m += -height_m * dot(up, frame_.ranging.range.position) * frame_.per_range;
    for (const Vec3 error_m :
         {0.5 * std::max(shape.length_m.sigma, 2.5) * frame_.heading,
          (0.7 + 0.03 * shape.length_m.value) * frame_.beam,
          height_m * dot(up, frame_.ranging.range.position) * frame_.per_range, height_m * up}) {
      add_outer(whole.covariance, 1, gradient_of({.position = error_m}));
    }
    add_outer(whole.covariance, 1, gradient_of({.velocity = 0.05 * up}));
    add_outer(whole.covariance, 1, gradient_of({.velocity = kCreepingMps * frame_.across}));
    // With one channel, the Doppler rate that gives the velocity would show a bend too.
    const double unseen_mps =
        has_angle_ && !view.over_water ? kUnseenBendMps * dot(frame_.beam, frame_.across) : 0;
    add_outer(whole.covariance, 1, gradient_of({.velocity = unseen_mps * frame_.across}));
    // A place on the body that is off across the line of sight is a velocity that is off along it.
    add_outer(whole.covariance, square(0.5 * shape.length_m.sigma * frame_.turn_per_s),
              gradient_of({.velocity = frame_.per_range}));
    if (!point_ && shape.scatterers > 1) state.length_m = shape.length_m;
  }
  // An error in the bearing moves every target alike, along with the velocity that the range rate ties to it.
  add_outer(whole.covariance, square(view.bearing_sigma_rad * range_m()),
            gradient_of({.position = frame_.across, .velocity = -frame_.turn_per_s * frame_.per_range}));
  if (const auto keel = view.over_water && has_angle_ && !point_ ? cloud_.keel_normal(frame_) : std::nullopt)
    hold_to_keel(keel->first, keel->second, whole);
  if (extended && cruises(view) && !model_->roads) model_->flow.weigh(this, frame_.across, whole);
  if (model_->roads && !airborne_) {
    const RoadEvidence::Verdict found = model_->roads->weigh(whole);
    whole = found.belief;
    state.road = found.road;
    if (verdict != nullptr) *verdict = found;
  }
  describe_motion(*model_, view, whole, airborne_, state);
  return state;
}

}  // namespace sarflow::tracking
