#include "nodes/nav/nav_smoother.hpp"

#include <algorithm>

#include "nodes/dsp/polynomials.hpp"

namespace sarflow {
namespace {

// Positions steer the path over this long, through a critically damped loop. Steps of 2 cm then accelerate it
// by under 1 mm/s2. Much more, and a steady target would seem to speed up or slow down along the track.
constexpr double kSteeringS = 10;
// The steering's own acceleration. Over a window of 0.25 s it bends the path by 0.03 mm.
constexpr double kMostSteeringMps2 = 0.004;
// A step beyond the scatter of satellite fixes and of late stamps is a change of the unit's mode. The path
// follows it at a speed that no measurement would notice. A step beyond any such change is taken at once.
constexpr double kLeastJumpM = 0.5;
constexpr double kJumpFollowingMps = 0.01;
constexpr double kLargestJumpM = 20;
// A working unit's velocity is never this far from its positions'. At 100 m/s it would be 0.17 degrees.
constexpr double kLeastConflictMps = 0.3;
// Velocities are trusted again once they have agreed for a whole stretch. One of the wrong sign in the
// vertical agrees whenever the flight is level, so there distrust lasts.
constexpr double kDistrustS = 1;
constexpr double kLevelDistrustS = 30;
// Within this an aircraft's path is a cubic, to a few millimetres.
constexpr double kFitS = 0.5;
constexpr std::size_t kFewestFitFixes = 4;

bool has_no_velocity(const NavFix& fix, const NavFix& neighbour) {
  return norm(fix.pose.velocity_mps) == 0 && norm(fix.pose.position_m - neighbour.pose.position_m) > 0;
}

Vec3 limited(Vec3 vector, double length) { return norm(vector) > length ? length * unit(vector) : vector; }

double sum_of_squares(const std::vector<Vec3>& vectors) {
  double sum = 0;
  for (const Vec3 vector : vectors) sum += dot(vector, vector);
  return sum;
}

}  // namespace

void NavSmoother::Noise::add(double squared) {
  constexpr double kMemoryFixes = 64;
  count = std::min(count + 1, kMemoryFixes);
  variance += (squared - variance) / count;
}

double NavSmoother::Stretch::time_s(std::size_t k) const {
  return seconds_between(fixes[at].time_ns, fixes[k].time_ns);
}

double NavSmoother::reach_s(const NavFix& fix) const {
  constexpr double kOrbitalMps = 3000;
  constexpr double kOrbitGapS = 120;
  return norm(fix.pose.velocity_mps) > kOrbitalMps ? std::max(max_gap_s_, kOrbitGapS) : max_gap_s_;
}

bool NavSmoother::waits(const std::deque<NavFix>& fixes) const {
  if (fixes.size() < 2 || fixes[0].smoothed || !has_no_velocity(fixes[0], fixes[1])) return false;
  return fixes.size() < kFewestFitFixes ||
         seconds_between(fixes.front().time_ns, fixes.back().time_ns) < kFitS;
}

void NavSmoother::smooth(std::deque<NavFix>& fixes, std::size_t last) {
  std::size_t at = last + 1;
  while (at > 0 && !fixes[at - 1].smoothed) --at;
  for (; at <= last; ++at) {
    Stretch stretch{fixes, at, at};
    const std::int64_t now_ns = fixes[at].time_ns;
    for (auto fix = fixes.begin() + static_cast<std::ptrdiff_t>(at); stretch.first > 0;
         --fix, --stretch.first) {
      const std::int64_t before_ns = fix[-1].time_ns;
      const double step_s = seconds_between(before_ns, fix->time_ns);
      if (fix->time_ns == start_ns_ ||
          (at - stretch.first >= 5 && seconds_between(now_ns, before_ns) < -2 * kFitS) ||
          (step_s > max_gap_s_ && step_s > reach_s(*fix)))
        break;
    }
    learn_noise(stretch);
    const bool missing = fixes.size() > 1 && has_no_velocity(fixes[at], fixes[at == 0 ? 1 : at - 1]);
    if (!missing) check_velocities(stretch);
    fitted_sigma_mps_ = 0;
    fixes[at].smoothed =
        advance(stretch, missing || conflict_ ? fitted_velocity(stretch) : fixes[at].pose.velocity_mps);
  }
}

// What is left of six fixes after a quartic is noise: motion that they sample well hardly shows in it.
void NavSmoother::learn_noise(const Stretch& stretch) {
  std::array<double, 6> times_s{};
  if (stretch.at - stretch.first + 1 < times_s.size()) return;
  const std::size_t first = stretch.at + 1 - times_s.size();
  for (std::size_t k = 0; k < times_s.size(); ++k) times_s[k] = stretch.time_s(first + k);
  Polynomials polynomials(times_s);
  for (std::size_t degree = 1; degree < times_s.size(); ++degree) polynomials.raise_degree();
  const auto squared = [&](const auto& part_of) {
    Vec3 sum;
    for (std::size_t k = 0; k < times_s.size(); ++k)
      sum += polynomials.values()[k] *
             (part_of(stretch.fixes[first + k].pose) - part_of(stretch.fixes[first].pose));
    return dot(sum, sum);
  };
  attitude_.add((squared([](const Pose& pose) { return pose.enu_from_body.x; }) +
                 squared([](const Pose& pose) { return pose.enu_from_body.y; }) +
                 squared([](const Pose& pose) { return pose.enu_from_body.z; })) /
                3);
  wander_.add(squared([](const Pose& pose) { return pose.velocity_mps; }) * -times_s[0] / 5);
  position_.add(squared([](const Pose& pose) { return pose.position_m; }));
}

void NavSmoother::check_velocities(const Stretch& stretch) {
  const NavFix& fix = stretch.fixes[stretch.at];
  if (conflict_) {
    const Vec3 down = conflict_->pose.enu_from_body.z;
    const bool vertical =
        std::abs(dot(unit(conflict_->flown_mps - conflict_->stated_mps), down)) > std::sqrt(0.5);
    if (std::abs(seconds_between(conflict_ns_, fix.time_ns)) > (vertical ? kLevelDistrustS : kDistrustS))
      conflict_.reset();
  }
  if (stretch.at - stretch.first + 1 < kFewestFitFixes) return;
  // Back from this fix, how far the positions lie from the integral of the velocities.
  std::vector<double> times_s{0};
  std::vector<Vec3> apart_m{{}};
  times_s.reserve(stretch.at - stretch.first + 1);
  apart_m.reserve(times_s.capacity());
  Vec3 flown_m;
  double turn_mps = 0;
  auto after = stretch.fixes.begin() + static_cast<std::ptrdiff_t>(stretch.at);
  for (std::size_t k = stretch.at; k > stretch.first; --k) {
    const Vec3 after_mps = after->pose.velocity_mps;
    const Pose& before = (--after)->pose;
    const double time_s = seconds_between(fix.time_ns, after->time_ns);
    flown_m += 0.5 * (times_s.back() - time_s) * (before.velocity_mps + after_mps);
    turn_mps = std::max(turn_mps, norm(after_mps - before.velocity_mps));
    times_s.push_back(time_s);
    apart_m.push_back(before.position_m - fix.pose.position_m + flown_m);
  }
  // The line's ends are no further from zero than all the points together.
  if (4 * sum_of_squares(apart_m) < square(kLeastJumpM)) return;
  Polynomials line(times_s);
  line.take_from(apart_m);
  line.raise_degree();
  const Vec3 slope_mps = line.slopes()[0] * line.take_from(apart_m);
  // Errors of position are not independent, so they count as three points. Sparse fixes also miss part of a
  // turn.
  const double span_s = -times_s.back();
  const double sigma_mps =
      2 * std::sqrt(sum_of_squares(apart_m) / static_cast<double>(times_s.size() - 2)) / span_s;
  // A few fixes can lie on a line by chance, so the two must also have drawn further apart than fixes
  // scatter.
  if (norm(slope_mps) < std::max(kLeastConflictMps, kLeastJumpM / span_s) + 3 * sigma_mps + turn_mps / 6)
    return;
  const VelocityConflict found{flown_m / span_s, flown_m / span_s + slope_mps, fix.pose};
  if (!conflict_ || norm(slope_mps) > norm(conflict_->flown_mps - conflict_->stated_mps)) conflict_ = found;
  conflict_ns_ = fix.time_ns;
}

// The slope of a cubic through the latest positions: as many of them as it fits to within their noise. The
// first fixes of a stream have later ones to go by.
Vec3 NavSmoother::fitted_velocity(const Stretch& stretch) {
  std::size_t last = stretch.at;
  while (last + 1 < stretch.fixes.size() && stretch.first == 0 &&
         (last + 1 < kFewestFitFixes || stretch.time_s(last) - stretch.time_s(0) < kFitS) && !conflict_) {
    ++last;
  }
  const std::size_t available = last - stretch.first + 1;
  const bool starting = last > stretch.at;
  Vec3 velocity_mps;
  for (std::size_t count = starting ? available : std::min(kFewestFitFixes, available);;
       count = std::min(2 * count, available)) {
    std::vector<double> times_s;
    std::vector<Vec3> rest_m;
    for (std::size_t k = last + 1 - count; k <= last; ++k) {
      times_s.push_back(stretch.time_s(k));
      rest_m.push_back(stretch.fixes[k].pose.position_m - stretch.fixes[stretch.at].pose.position_m);
    }
    Polynomials cubic(times_s);
    cubic.take_from(rest_m);
    Vec3 slope_mps;
    double gain = 0;
    for (std::size_t degree = 1; degree < std::min(kFewestFitFixes, count); ++degree) {
      cubic.raise_degree();
      const double weight = cubic.slopes()[count - 1 - (last - stretch.at)];
      slope_mps += weight * cubic.take_from(rest_m);
      gain += square(weight);
    }
    const bool fits = sum_of_squares(rest_m) <= 2 * position_.variance * static_cast<double>(count);
    if (!fits && !starting && count > kFewestFitFixes) break;
    velocity_mps = slope_mps;
    fitted_sigma_mps_ = std::sqrt(gain * position_.variance / 3);
    if (count == available) break;
  }
  return velocity_mps;
}

Pose NavSmoother::advance(const Stretch& stretch, Vec3 velocity_mps) {
  Pose pose = stretch.fixes[stretch.at].pose;
  pose.velocity_mps = velocity_mps;
  const auto path_at = [&](std::size_t back) {
    return stretch.fixes[stretch.at - back].smoothed.value_or(pose);
  };
  const auto start_afresh = [&] {
    steering_mps_ = jump_m_ = {};
    return pose;
  };
  if (stretch.at == stretch.first) return start_afresh();

  // The trapezium rule, and what the velocity's curvature adds to it. That also bounds the error of the sum.
  const double step_s = -stretch.time_s(stretch.at - 1);
  const Pose before = path_at(1);
  const Vec3 change_mps = velocity_mps + steering_mps_ - before.velocity_mps;
  Vec3 curved_m;
  double doubt_m = step_s * norm(change_mps) / 12 * std::min(2 * step_s, 1.0);
  if (const double earlier_s = stretch.at - stretch.first > 1 ? -stretch.time_s(stretch.at - 2) - step_s : 0;
      earlier_s > step_s / 4) {
    const Vec3 bend_mps2 = change_mps / step_s - (before.velocity_mps - path_at(2).velocity_mps) / earlier_s;
    curved_m = -std::pow(step_s, 3) / (6 * (step_s + earlier_s)) * bend_mps2;
    doubt_m = std::max(norm(curved_m), step_s * doubt_m);
  }
  const Vec3 reckoned_m = before.position_m + step_s * (before.velocity_mps + 0.5 * change_mps) + curved_m;
  constexpr double kRoundingM = 1e-6;
  if (const double off_m = norm(pose.position_m - reckoned_m);
      off_m <= doubt_m + kRoundingM || off_m > kLargestJumpM)
    return start_afresh();

  const Vec3 moved_m =
      pose.position_m - stretch.fixes[stretch.at - 1].pose.position_m - (reckoned_m - before.position_m);
  // The first fix has none before it to show that it is wild, so a jump from it starts the path here.
  if (norm(moved_m) > kLeastJumpM && stretch.at == 1) {
    start_ns_ = stretch.fixes[1].time_ns;
    return start_afresh();
  }
  if (norm(moved_m) > kLeastJumpM) jump_m_ += moved_m;
  jump_m_ += -limited(jump_m_, kJumpFollowingMps * step_s);
  const Vec3 behind_m = pose.position_m - jump_m_ - reckoned_m;
  // No faster than it could stop in the distance that is left.
  const Vec3 wanted_mps =
      limited(behind_m / std::max(kSteeringS, step_s), std::sqrt(kMostSteeringMps2 * norm(behind_m)));
  const Vec3 push_mps = limited(std::min(4 * step_s / kSteeringS, 1.0) * (wanted_mps - steering_mps_),
                                kMostSteeringMps2 * step_s);
  steering_mps_ += push_mps;
  pose.position_m = reckoned_m + 0.5 * step_s * push_mps;
  pose.velocity_mps += steering_mps_;
  return pose;
}

}  // namespace sarflow
