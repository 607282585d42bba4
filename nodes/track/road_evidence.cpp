#include "nodes/track/road_evidence.hpp"

#include <algorithm>

namespace sarflow::tracking {
namespace {

// Before anything is learnt: the error of a map, and the lanes' mean offset, on either side.
constexpr double kMapSigmaM = 10;
constexpr double kSideSigmaM = 4;
// Of one lane from that mean: roads have one to four lanes each way.
constexpr double kLaneSigmaM = 2.5;
// A driver's wander in the lane, and the error of a mapped direction, which is 2 degrees.
constexpr double kWanderMps = 0.2;
constexpr double kDirectionRad = 0.035;
// A driver cuts a bend, and a map straightens it, by about this share of its curvature.
constexpr double kCurvatureShare = 0.2;
// Four vehicles in five are on a mapped road. The rest are anywhere in the 200 m between two roads.
constexpr double kOddsPerRoad = 4;
constexpr double kRoadSpacingM = 200;
// Drivers in one lane differ by this much, out of all the speeds that there are on roads.
constexpr double kLikeSpeedMps = 3;
constexpr double kAnySpeedMps = 40;
constexpr std::size_t kKeptSpeeds = 16;
// Beyond this, too many roads are in reach to say anything.
constexpr double kMostReachM = 300;

/// Conditions on a measurement, and returns its likelihood.
double condition(Belief& belief, const Sensitivity& s, double residual, double variance) {
  const Spread spread = belief.spread_of(s);
  belief.condition(spread, residual, variance);
  return normal_density(residual, spread.variance + variance);
}

}  // namespace

RoadEvidence::RoadEvidence(std::shared_ptr<const RoadMap> map)
    : map_(std::move(map)),
      lane_covariance_{
          {{square(kMapSigmaM), 0, 0}, {0, square(kMapSigmaM), 0}, {0, 0, square(kSideSigmaM)}}} {}

Estimate RoadEvidence::lane_m(Vec3 right) const {
  const Vec3 row{right.x, right.y, 1};
  const Vec3 gain{dot(lane_covariance_[0], row), dot(lane_covariance_[1], row),
                  dot(lane_covariance_[2], row)};
  return {dot(row, lane_m_), std::sqrt(dot(row, gain) + square(kLaneSigmaM))};
}

double RoadEvidence::speed_odds(std::uint32_t road, Estimate speed_mps) const {
  const auto known = speeds_mps_.find(road);
  if (known == speeds_mps_.end()) return 1;
  const double variance = square(speed_mps.sigma) + square(kLikeSpeedMps);
  // The next vehicle is like one of those before it, or as often as one of them is like none.
  double odds = 1;
  for (const double other_mps : known->second) {
    odds += std::hypot(kAnySpeedMps, std::sqrt(2 * kPi * variance)) *
            normal_density(speed_mps.value - other_mps, variance);
  }
  return odds / static_cast<double>(known->second.size() + 1);
}

void RoadEvidence::learn(const Verdict& verdict) {
  if (verdict.road) {
    std::deque<double>& speeds_mps = speeds_mps_[verdict.road->id];
    speeds_mps.push_back(norm(verdict.belief.motion.velocity_mps));
    if (speeds_mps.size() > kKeptSpeeds) speeds_mps.pop_front();
  }
  const Vec3 row{verdict.right.x, verdict.right.y, 1};
  const Vec3 gain{dot(lane_covariance_[0], row), dot(lane_covariance_[1], row),
                  dot(lane_covariance_[2], row)};
  const Estimate expected = lane_m(verdict.right);
  const double total = square(expected.sigma) + square(verdict.offset_m.sigma);
  lane_m_ += (verdict.offset_m.value - expected.value) / total * gain;
  // The next road may be wider, and the map off in another way, so a little is forgotten each time.
  constexpr double kForgottenM2 = 0.1;
  lane_covariance_[0] += Vec3{kForgottenM2, 0, 0} - gain.x / total * gain;
  lane_covariance_[1] += Vec3{0, kForgottenM2, 0} - gain.y / total * gain;
  lane_covariance_[2] += Vec3{0, 0, kForgottenM2} - gain.z / total * gain;
}

// On each line, the place that is fewest sigmas from the belief.
std::vector<RoadEvidence::Place> RoadEvidence::nearest_places(const Belief& belief) const {
  const double road_variance = square(kMapSigmaM) + square(kSideSigmaM);
  const double ee = belief.covariance[0][0] + road_variance;
  const double nn = belief.covariance[1][1] + road_variance;
  const double en = belief.covariance[0][1];
  const auto product = [&](Vec3 a, Vec3 b) {
    return (nn * a.x * b.x - en * (a.x * b.y + a.y * b.x) + ee * a.y * b.y) / (ee * nn - en * en);
  };
  constexpr double kSigmas = 4;
  std::vector<Place> places;
  const double reach_m = kSigmas * std::sqrt(std::max(ee, nn));
  if (!(reach_m + 1e-9 * norm(belief.motion.position_m) < 2 * kMostReachM)) return places;
  for (const RoadMap::Segment segment :
       map_->near(belief.motion.position_m, std::min(reach_m, kMostReachM))) {
    const std::vector<Vec3>& points_m = map_->lines()[segment.line].points_m;
    const Vec3 step_m = points_m[segment.first + 1] - points_m[segment.first];
    const Vec3 from_m = belief.motion.position_m - points_m[segment.first];
    const double share = std::clamp(product(from_m, step_m) / product(step_m, step_m), 0.0, 1.0);
    const Place place{segment, share, product(from_m - share * step_m, from_m - share * step_m)};
    if (!(place.cost < square(kSigmas))) continue;
    if (places.empty() || places.back().segment.line != segment.line) places.push_back(place);
    if (place.cost < places.back().cost) places.back() = place;
  }
  return places;
}

RoadEvidence::Branch RoadEvidence::follow(const Belief& belief, const Place& place, double repeats) const {
  const auto [segment, share, cost] = place;
  const std::vector<Vec3>& points_m = map_->lines()[segment.line].points_m;
  const RoadMap::Course course = map_->course(segment, share);
  const Vec3 from_m = belief.motion.position_m - points_m[segment.first] -
                      share * (points_m[segment.first + 1] - points_m[segment.first]);
  // The way that it drives is known only once the road has ruled out the velocities across it.
  const double speed_mps = norm(belief.motion.velocity_mps);
  const Vec3 side = cross(course.tangent, {0, 0, 1});
  const double across = belief.variance_of({.velocity = side}) + square(kWanderMps);
  const double along_mps = dot(belief.motion.velocity_mps, course.tangent) -
                           belief.covariance_of({.velocity = course.tangent}, {.velocity = side}) / across *
                               dot(belief.motion.velocity_mps, side);
  const double way = std::copysign(1.0, along_mps);
  Branch branch{
      belief, kOddsPerRoad * kRoadSpacingM, way * side, way * dot(from_m, side), way * course.left_per_m,
      way > 0};

  const Estimate lane = lane_m(branch.right);
  branch.odds *= condition(branch.belief, {.position = branch.right}, lane.value - branch.offset_m,
                           square(lane.sigma * repeats));
  // Further along a bend, the road points elsewhere. Past the end of a line, it is another's turn.
  const double beyond_m =
      dot(from_m + branch.belief.motion.position_m - belief.motion.position_m, course.tangent);
  if ((share == 0 && segment.first == 0) || (share == 1 && segment.first + 2 == points_m.size()))
    branch.odds *= std::exp(-0.5 * square(beyond_m / kMapSigmaM));
  const double turn_per_s = course.left_per_m * std::abs(along_mps);
  const Sensitivity slip{.position = turn_per_s * course.tangent, .velocity = branch.right};
  const double any_variance = 0.5 * square(speed_mps) + belief.variance_of(slip) + square(kWanderMps);
  const double slip_mps = dot(branch.belief.motion.velocity_mps, branch.right) + turn_per_s * beyond_m;
  const double variance =
      square(kWanderMps) + square(kDirectionRad * along_mps) + square(turn_per_s * kLaneSigmaM);
  branch.odds *=
      std::sqrt(2 * kPi * any_variance) * condition(branch.belief, slip, -slip_mps, repeats * variance);
  const Sensitivity speed{.velocity = course.tangent};
  branch.odds *= speed_odds(map_->lines()[segment.line].road,
                            {std::abs(dot(branch.belief.motion.velocity_mps, course.tangent)),
                             std::sqrt(std::max(branch.belief.variance_of(speed), 0.0))});
  return branch;
}

std::optional<RoadEvidence::Entry> RoadEvidence::enter(const Belief& free,
                                                       std::optional<std::uint32_t> road) const {
  // A model that has followed a road for a while knows more than a fresh one, so it is not given up lightly.
  constexpr double kChangingOdds = 5;
  constexpr double kLeastOdds = 0.05;
  Entry best;
  double present = 0;
  for (const Place& place : nearest_places(free)) {
    const Branch branch = follow(free, place, 1);
    const std::uint32_t tried = map_->lines()[place.segment.line].road;
    if (tried == road) present = std::max(present, branch.odds);
    if (branch.odds > best.odds) best = {branch.belief, branch.odds, tried};
  }
  return best.odds > std::max(kChangingOdds * present, kLeastOdds) ? std::optional(best) : std::nullopt;
}

std::optional<std::uint32_t> RoadEvidence::guide(Belief& belief, double interval_s) const {
  // A heading's error lasts about this long, so each dwell may count only its share of it. An offset's lasts
  // longer.
  constexpr double kLastsS = 1;
  Branch best;
  std::optional<std::uint32_t> road;
  for (const Place& place : nearest_places(belief)) {
    const Branch branch = follow(belief, place, std::max(kLastsS / interval_s, 1.0));
    if (!(branch.odds > best.odds)) continue;
    best = branch;
    road = map_->lines()[place.segment.line].road;
  }
  if (!road) return road;
  belief = best.belief;
  const double turn_rad = best.left_per_m * norm(belief.motion.velocity_mps) * interval_s;
  const Vec3 left_mps = cross({0, 0, 1}, belief.motion.velocity_mps);
  belief.motion.position_m += 0.5 * interval_s * turn_rad * left_mps;
  belief.motion.velocity_mps =
      std::cos(turn_rad) * belief.motion.velocity_mps + std::sin(turn_rad) * left_mps;
  // The bend is known only as well as the place in it.
  add_outer(belief.covariance, square(kCurvatureShare * turn_rad) * kLastsS / (interval_s + 1e-9),
            gradient_of({.velocity = left_mps}));
  return road;
}

RoadEvidence::Verdict RoadEvidence::weigh(const Belief& belief) const {
  Verdict verdict{belief};
  std::vector<std::pair<std::uint32_t, Branch>> branches{{0, {belief, 1}}};
  double best = 0;
  for (const Place& place : nearest_places(belief)) {
    const Branch branch = follow(belief, place, 1);
    if (!(branch.odds > 1e-3)) continue;
    const RoadLine& line = map_->lines()[place.segment.line];
    verdict.odds += branch.odds;
    branches.emplace_back(line.road, branch);
    if (branch.odds < best) continue;
    best = branch.odds;
    verdict.road = {line.road, line.name, 0, branch.forward};
    verdict.right = branch.right;
    verdict.offset_m = {branch.offset_m, std::sqrt(belief.covariance_of({.position = branch.right},
                                                                        {.position = branch.right}))};
  }
  if (!verdict.road) return verdict;
  verdict.belief = {belief.time_s};
  for (auto& [road, branch] : branches) {
    branch.odds /= 1 + verdict.odds;
    if (road == verdict.road->id) verdict.road->probability += branch.odds;
    verdict.belief.shift(add({}, branch.odds, branch.belief.mean()));
  }
  for (const auto& [road, branch] : branches) verdict.belief.admit(branch.odds, branch.belief);
  return verdict;
}

}  // namespace sarflow::tracking
