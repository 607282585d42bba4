#include "nodes/track/traffic_flow.hpp"

#include <algorithm>

namespace sarflow::tracking {
namespace {

// Roads bend the less the faster they are driven, by about this rms sideways acceleration. Beyond the reach,
// that leaves a neighbour's heading no better than a track's own.
constexpr double kBendMps2 = 0.35;
constexpr double kReachM = 200;
// Two vehicles on one road are this far apart across it, and their drivers' headings differ by this much.
constexpr double kLanesSigmaM = 8;
constexpr double kWanderRad = 0.015;
// A neighbour whose heading is vaguer than this has nothing to tell.
constexpr double kVaguestRad = 0.1;

/// The covariance of two level components of the part of a belief that starts at `first`.
double level_covariance(const Belief& belief, std::size_t first, Vec3 a, Vec3 b) {
  const Vector& east = belief.covariance[first];
  const Vector& north = belief.covariance[first + 1];
  return a.x * (east[first] * b.x + east[first + 1] * b.y) +
         a.y * (north[first] * b.x + north[first + 1] * b.y);
}

}  // namespace

void TrafficFlow::add(const void* key, const Belief& belief) {
  const Motion& motion = belief.motion;
  const Vec3 side = unit(cross(motion.velocity_mps, {0, 0, 1}));
  const double heading_variance =
      level_covariance(belief, kVelocity, side, side) / dot(motion.velocity_mps, motion.velocity_mps);
  if (!(heading_variance < square(kVaguestRad)) || !std::isfinite(motion.position_m.x)) return;
  vehicles_.insert(
      std::ranges::upper_bound(vehicles_, motion.position_m.x, {},
                               [](const Vehicle& v) { return v.position_m.x; }),
      {key, motion.position_m, side, heading_variance, level_covariance(belief, kPosition, side, side)});
}

void TrafficFlow::weigh(const void* key, Vec3 across, Belief& belief) const {
  const Motion& motion = belief.motion;
  const double speed_squared = dot(motion.velocity_mps, motion.velocity_mps);
  const double variance = level_covariance(belief, kVelocity, across, across);
  if (!(variance > square(kWanderRad) * speed_squared)) return;

  // Sums over the hypotheses: of their odds, and of the change to the velocity across with its mean square
  // error.
  double neighbours = 0;
  double total = 0;
  double first = 0;
  double second = 0;
  auto other = std::ranges::lower_bound(vehicles_, motion.position_m.x - kReachM, {},
                                        [](const Vehicle& v) { return v.position_m.x; });
  for (; other != vehicles_.end() && other->position_m.x < motion.position_m.x + kReachM; ++other) {
    const Vec3 apart_m = motion.position_m - other->position_m;
    const double apart_squared = dot(apart_m, apart_m);
    if (other->key == key || apart_squared > square(kReachM)) continue;
    ++neighbours;
    const Vec3 side = other->side;
    const double bend_variance = square(kBendMps2 / speed_squared) * apart_squared;
    const double offset_variance = square(kLanesSigmaM) + other->side_variance +
                                   level_covariance(belief, kPosition, side, side) +
                                   apart_squared * (other->heading_variance + bend_variance / 4);
    if (square(dot(apart_m, side)) > 16 * offset_variance) continue;
    const double slip_mps = dot(motion.velocity_mps, side);
    const double own_variance = level_covariance(belief, kVelocity, side, side);
    const double slip_variance =
        own_variance + speed_squared * (other->heading_variance + bend_variance + square(kWanderRad));
    // Against a vehicle that is anywhere within reach, on any heading.
    const double odds = kReachM * normal_density(dot(apart_m, side), offset_variance) *
                        normal_density(slip_mps, slip_variance) /
                        normal_density(0, own_variance + 0.5 * speed_squared);
    const double shared = level_covariance(belief, kVelocity, side, across);
    const double change_mps = -shared / slip_variance * slip_mps;
    total += odds;
    first += odds * change_mps;
    second += odds * (variance - square(shared) / slip_variance + square(change_mps));
  }
  if (!(total > 0)) return;
  // Beforehand, no road is as likely as all the neighbours' together.
  total += neighbours;
  const double change_mps = first / total;
  const double after = (second + neighbours * variance) / total - square(change_mps);
  const Spread own = belief.spread_of({.velocity = across});
  belief.shift(tracking::add({}, change_mps / own.variance, own.shared));
  add_outer(belief.covariance, (after - variance) / square(own.variance), own.shared);
}

}  // namespace sarflow::tracking
