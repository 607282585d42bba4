#include "nodes/track/report.hpp"

#include "nodes/track/probability.hpp"

namespace sarflow::tracking {
namespace {

// A plot this many sigmas from its track has taken another lobe.
constexpr double kWrongLobeSigmas = 4.5;
constexpr double kLeastSpeedMps = 0.3;
// With a larger sigma, the preference for low heights has chosen the lobe in elevation.
constexpr double kMeasuredHeightM = 25;
// The middle of what shines is off the middle of the body by these sigmas. A place that is uniform over a
// width has a sigma of 0.29 of it. They are shares of the length that is not seen, of the whole, and of the
// width.
constexpr double kUnseenEndShare = 0.35;
constexpr double kOffCentreShare = 0.1;
constexpr double kOffSideShare = 0.3;
// A vehicle in a manoeuvre turns at about this rate, and one that goes straight weaves by this angle.
constexpr double kManoeuvreTurnPerS = 0.15;
constexpr double kWeaveRad = 0.003;
// Fading moves the bright centre by a fifth of the length in four seconds.
constexpr double kCreepPerS = 0.05;

double sigma_of(const Belief& belief, const Sensitivity& s) {
  return std::sqrt(std::max(belief.variance_of(s), 0.0));
}

/// The velocity along the line of sight, which itself turns with the position.
Sensitivity radial_velocity(const View& view, const Motion& motion) {
  return ranging({.position_m = view.array.position_m}, motion).rate;
}

// While the angle is vague, the states that fit lie on an arc about the array, and an ellipsoid on its
// tangent would miss them. This adds the second-order terms of that rotation.
void admit_curvature(const View& view, Vec3 up, Belief& belief) {
  const Vec3 level_m = reject(belief.motion.position_m - view.array.position_m, up);
  const Vec3 relative_mps = reject(belief.motion.velocity_mps - view.array.velocity_mps, up);
  const Vec3 out = unit(level_m);
  const Vec3 side = cross(up, out);
  const Sensitivity azimuth{.position = side / std::max(norm(level_m), 1.0)};
  const Sensitivity crossing{.position = -dot(relative_mps, out) * azimuth.position, .velocity = side};
  const double variance = belief.variance_of(azimuth);
  Vector inward{};
  set_part(inward, kPosition, level_m);
  set_part(inward, kVelocity, relative_mps);
  Vector turned{};
  set_part(turned, kVelocity, out);
  const double turned_variance =
      variance * belief.variance_of(crossing) + 2 * square(belief.covariance_of(azimuth, crossing));
  add_outer(belief.covariance, 0.75 * square(variance), inward);
  add_outer(belief.covariance, turned_variance, turned);
}

void describe_motion(const TrackModel& model, const View& view, Belief belief, bool airborne,
                     TrackState& state) {
  const Motion& motion = belief.motion;
  const Vec3 up = -view.beam.down;
  state.position_enu_m = motion.position_m;
  state.velocity_enu_mps = motion.velocity_mps;
  const Vec3 sight = unit(motion.position_m - view.array.position_m);
  const Vec3 along = unit(reject(view.array.velocity_mps, sight), view.axes(motion.position_m)[1]);
  const Vec3 across = cross(sight, along);
  const Vec3 normal = dot(across, up + view.beam.side) < 0 ? -across : across;
  // A component counts as measured once its sigma is half of what the speed limits alone would give.
  const auto component = [&](const Sensitivity& s, double limit_mps) {
    const double sigma_mps = sigma_of(belief, s);
    return VelocityComponent{dot(motion.velocity_mps, s.velocity), sigma_mps, sigma_mps < 0.25 * limit_mps};
  };
  const DetectSettings& detect = model.detect;
  const double speed_mps = std::hypot(detect.max_radial_speed_mps, detect.max_cross_speed_mps);
  state.radial = component(radial_velocity(view, motion), 2 * detect.max_radial_speed_mps);
  state.along_track = component({.velocity = along}, speed_mps);
  state.normal = component({.velocity = normal}, airborne ? speed_mps : 0);
  state.height_measured = airborne && sigma_of(belief, {.position = normal}) < kMeasuredHeightM;

  admit_curvature(view, up, belief);
  for (std::size_t i = 0; i < 6; ++i) {
    for (std::size_t k = 0; k < 6; ++k) {
      state.covariance[6 * i + k] = 0.5 * (belief.covariance[i][k] + belief.covariance[k][i]);
    }
  }
}

/// A body moves along its length. Leeway and current turn a ship's course from that, and a bend a vehicle's.
void hold_to_keel(const Axis& keel, Belief& belief) {
  constexpr double kLeewayRad = 0.12;
  // One that is further off its keel than this is drifting, or is being pushed sideways.
  constexpr double kMostSigmas = 4;
  const Spread sideways = belief.spread_of({.velocity = keel.side});
  const double sideways_mps = dot(belief.motion.velocity_mps, keel.side);
  const double allowed = square(norm(belief.motion.velocity_mps)) * (keel.variance + square(kLeewayRad)) +
                         square(kLeastSpeedMps);
  if (square(sideways_mps) <= square(kMostSigmas) * (sideways.variance + allowed))
    belief.condition(sideways, -sideways_mps, allowed);
}

/// The errors that all plots share, and so no fit can see.
void admit_platform_errors(const TrackModel& model, const View& view, const Frame& frame, Belief& belief) {
  const PlatformErrors& errors = model.errors;
  // An error in the bearing moves every target alike, along with the velocity that the range rate ties to it.
  const double bearing_rad = view.calibrated ? view.bearing_sigma_rad : radians(errors.mount_deg);
  add_outer(belief.covariance, square(bearing_rad * frame.ranging.range.value), frame.turn());
  add_outer(belief.covariance, square(model.nav_delay.rms_s()),
            gradient_of({.position = view.array.velocity_mps}));
  add_outer(belief.covariance, square(model.nav_delay.rms_s()),
            gradient_of({.velocity = view.array.acceleration_mps2}));
  belief.widen(kPosition, square(errors.nav_position_m));
  belief.widen(kVelocity, square(errors.nav_velocity_mps));
}

/// Holds what the array was free to lift on the ground, once its class is one that stays there.
void set_down(const Earth& earth, Belief& belief) {
  const Ground ground = ground_under(earth, belief.motion.position_m);
  belief.condition(belief.spread_of({.position = ground.normal}),
                   dot(ground.point_m - belief.motion.position_m, ground.normal), 0.01);
  belief.condition(belief.spread_of({.velocity = ground.normal}),
                   -dot(belief.motion.velocity_mps, ground.normal), 1e-4);
}

void amend_plot(const View& view, const Belief& belief, const Echo& echo, Plot& plot) {
  const double slip_mps = echo.folds * view.fold_mps;
  plot.range_rate_mps.value += slip_mps;
  plot.radial_velocity_mps.value += slip_mps;

  const Vec3 position_m = belief.motion.position_m;
  const Vec3 along = view.axes(position_m)[1];
  const double sigma_m = sigma_of(belief, {.position = along});
  const double apart_m = std::abs(dot(plot.position_enu_m - position_m, along));
  // One channel, two under clutter, or a faint echo place a plot only vaguely. The track then knows better.
  // A chosen limit: a twentieth of what the beam alone gives. Plots that are placed better keep their own
  // position, and with it errors that are independent from dwell to dwell.
  constexpr double kAmendedBeamwidths = 0.015;
  const bool vague = plot.cross_range_sigma_m >
                     std::max(sigma_m, kAmendedBeamwidths * view.beam.width_rad * plot.range_m.value);
  const bool astray = apart_m > kWrongLobeSigmas * std::hypot(sigma_m, plot.cross_range_sigma_m);
  // No track may move a plot to where its own phases rule it out.
  const auto allowed = [&] {
    const Look look = echo.seen->look(position_m, Detail::kPowers);
    return look.misfit - echo.seen->least_misfit < square(kWrongLobeSigmas) + 0.2 * look.power;
  };
  if ((plot.ground_like || vague || astray) && allowed()) {
    const Sensitivity radial = radial_velocity(view, belief.motion);
    plot.position_enu_m = position_m;
    plot.cross_range_sigma_m = sigma_m;
    plot.radial_velocity_mps = {radial.value, sigma_of(belief, radial)};
  }
  // The echo of a target that has stopped is ground by any test.
  if (norm(belief.motion.velocity_mps) > kLeastSpeedMps) plot.ground_like = false;
}

}  // namespace

void admit_extent(const Track& track, Belief& belief) {
  const Frame& frame = track.frame();
  const Traits& traits = track.traits();
  const double body = track.body_probability();
  const auto admit = [&](const Sensitivity& error) {
    add_outer(belief.covariance, body, gradient_of(error));
  };
  // Scatterers stand at about half its height, which lays them over towards the radar.
  const Vec3 layover_m =
      -0.55 * traits.height_m * dot(frame.up, frame.ranging.range.position) * frame.per_range;
  if (!track.imm().airborne()) belief.motion.position_m += body * layover_m;
  admit({.position = 0.6 * layover_m});
  admit({.position = 0.3 * traits.height_m * frame.up});
  admit({.velocity = 0.05 * frame.up});
  // The ends may not shine, or may share a cell with their neighbours.
  const double along_m = std::hypot(kUnseenEndShare * (traits.length_m - track.extent().span_m()),
                                    kOffCentreShare * traits.length_m);
  const double side_m = std::hypot(kOffSideShare * std::min(traits.width_m, traits.length_m),
                                   std::sqrt(frame.heading.variance) * along_m);
  admit({.position = along_m * frame.heading.along});
  admit({.position = side_m * frame.heading.side});
  // The point that it follows then has another velocity than the middle, as the line of sight or the body
  // turns.
  const double turn_per_s =
      std::abs(frame.turn_per_s) + std::sqrt(track.imm().manoeuvre_probability()) * kManoeuvreTurnPerS;
  admit({.velocity = std::hypot(traits.sway_mps * std::min(traits.length_m / traits.width_m, 1.0),
                                along_m * turn_per_s, kWeaveRad * frame.speed_mps) *
                     frame.per_range});
  // As scatterers fade, the bright centre creeps over the body.
  admit({.velocity = std::min(kCreepPerS * traits.length_m, 0.2) * frame.across});
}

bool follows_traffic(const Track& track) {
  return track.traits().afloat + track.traits().airborne + track.imm().manoeuvre_probability() < 0.5;
}

TrackState describe(const TrackModel& model, const View& view, const Track& track, const Shadow& shadow,
                    Belief belief, RoadEvidence::Verdict& road, bool& placed_by_shadow) {
  TrackState state{.classes = track.classifier().ranking(),
                   .dwells = track.dwells(),
                   .snr_db = track.snr_db(),
                   .coasting = track.last_seen_s() < view.time_s};
  const Frame& frame = track.frame();
  const Extent& extent = track.extent();
  const bool airborne = track.imm().airborne() && track.traits().airborne > 1 - kSure;
  if (track.imm().airborne() && !airborne) set_down(model.earth, belief);
  admit_extent(track, belief);
  add_outer(belief.covariance, 1, track.unseen_error());
  admit_platform_errors(model, view, frame, belief);
  if (const std::optional<Axis> keel = extent.keel();
      keel && view.has_angle() && track.imm().manoeuvre_probability() < 0.5)
    hold_to_keel(*keel, belief);
  placed_by_shadow = shadow.weigh(view, frame, belief);
  if (model.roads && !airborne) {
    road = model.roads->weigh(belief);
    belief = road.belief;
    state.road = road.road;
  } else if (view.has_angle() && track.body_probability() > 0 && follows_traffic(track)) {
    model.flow.weigh(&track, frame.across, belief);
  }
  if (const double span_m = std::max(track.classifier().span_m(), extent.span_m());
      span_m > 0.5 * frame.resolved_m()) {
    // Each end may lie one mean spacing beyond the last scatterer seen, and heights lay over by a tenth of a
    // length.
    state.length_m = {
        track.classifier().length_m(span_m, frame.resolution_m),
        std::hypot(frame.resolution_m, 2 * span_m / double(std::max<std::size_t>(extent.scatterers(), 2)),
                   0.1 * span_m)};
  }
  describe_motion(model, view, belief, airborne, state);
  return state;
}

void adopt_bearing(const Frame& frame, const TrackState& state, Belief& belief) {
  const std::array across{frame.across.x, frame.across.y, frame.across.z};
  double variance = 0;
  for (std::size_t i = 0; i < 9; ++i)
    variance += across[i / 3] * across[i % 3] * state.covariance[6 * (i / 3) + i % 3];
  belief.condition(belief.spread_of({.position = frame.across}),
                   dot(state.position_enu_m - belief.motion.position_m, frame.across), variance);
}

void amend(const View& view, const Track& track, Belief belief, const Echo& echo, Plot& plot) {
  if (track.extent().scatterers() > 1) {
    const Frame& frame = track.frame();
    const Offset offset{echo.seen->range_m.value - frame.ranging.range.value,
                        echo.seen->rate_mps.value + echo.folds * view.fold_mps - frame.ranging.rate.value, 0};
    belief.motion.position_m += track.extent().place_m(frame, offset);
    belief.widen(kPosition, square(frame.resolution_m));
  }
  amend_plot(view, belief, echo, plot);
  // The plot now has the track's fold and lobe, and the track's evidence for them includes the plot's.
  plot.confidence =
      probability_of(track.existence().against(Nuisance::kOtherFold)) * track.lobe_probability();
}

}  // namespace sarflow::tracking
