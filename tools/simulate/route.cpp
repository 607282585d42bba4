#include "tools/simulate/route.hpp"

#include <algorithm>
#include <array>

namespace sarflow::simulate {
namespace {

// Over a step this small, the quadrature's error is far below a micrometre.
constexpr double kKnotStepDeg = 2;
constexpr int kKnotsInRoll = 8;

double peak_rad_per_s(const Turn& turn) { return radians(turn.turn_deg) / (turn.duration_s - turn.roll_s); }

/// A raised cosine from 0 to 1 over the roll, and its integral.
double rolled_in(const Turn& turn, double since_s) {
  return 0.5 - 0.5 * std::cos(kPi * std::clamp(since_s / turn.roll_s, 0.0, 1.0));
}
double rolled_in_s(const Turn& turn, double since_s) {
  const double rolling_s = std::clamp(since_s, 0.0, turn.roll_s);
  return 0.5 * (rolling_s - turn.roll_s / kPi * std::sin(kPi * rolling_s / turn.roll_s)) +
         std::max(since_s - turn.roll_s, 0.0);
}

}  // namespace

Route::Route(const FlightPlan& plan, double middle_s) : turns_(plan.turns), speed_mps_(plan.speed_mps) {
  std::vector<double> times_s{middle_s};
  double total_rad = 0;
  for (const Turn& turn : turns_) {
    turned_before_rad_.push_back(total_rad);
    total_rad += radians(turn.turn_deg);
    for (int i = 0; i <= kKnotsInRoll; ++i) {
      times_s.push_back(turn.start_s + turn.roll_s * i / kKnotsInRoll);
      times_s.push_back(turn.start_s + turn.duration_s - turn.roll_s * i / kKnotsInRoll);
    }
    const int steps = static_cast<int>(std::abs(turn.turn_deg) / kKnotStepDeg);
    for (int i = 1; i < steps; ++i) times_s.push_back(turn.start_s + turn.duration_s * i / steps);
  }
  first_heading_rad_ = radians(plan.heading_deg) - turned_rad(middle_s);
  std::ranges::sort(times_s);
  knots_.push_back({times_s.front()});
  for (const double time_s : times_s)
    knots_.push_back({time_s, knots_.back().offset_m + flown_m(knots_.back().time_s, time_s)});
  const Vec3 middle_m = offset_m(middle_s);
  for (Knot& knot : knots_) knot.offset_m += -middle_m;
}

const Turn* Route::turn_at(double time_s) const {
  const auto after = std::ranges::upper_bound(turns_, time_s, {}, &Turn::start_s);
  return after == turns_.begin() ? nullptr : &*(after - 1);
}

double Route::turned_rad(double time_s) const {
  const Turn* turn = turn_at(time_s);
  if (turn == nullptr) return 0;
  const double since_s = std::min(time_s - turn->start_s, turn->duration_s);
  return turned_before_rad_[turn - turns_.data()] +
         peak_rad_per_s(*turn) *
             (rolled_in_s(*turn, since_s) - rolled_in_s(*turn, since_s - turn->duration_s + turn->roll_s));
}

double Route::turn_rad_per_s(double time_s) const {
  const Turn* turn = turn_at(time_s);
  if (turn == nullptr) return 0;
  const double since_s = time_s - turn->start_s;
  return peak_rad_per_s(*turn) * rolled_in(*turn, since_s) * rolled_in(*turn, turn->duration_s - since_s);
}

Vec3 Route::flown_m(double from_s, double to_s) const {
  // Gauss-Legendre, with four points.
  constexpr std::array<std::pair<double, double>, 2> kNodes{
      {{0.3399810435848563, 0.6521451548625461}, {0.8611363115940526, 0.3478548451374538}}};
  const double half_s = 0.5 * (to_s - from_s);
  Vec3 sum;
  for (const auto& [node, weight] : kNodes) {
    for (const double side : {-1.0, 1.0}) {
      const double angle_rad = heading_rad(from_s + half_s * (1 + side * node));
      sum += weight * Vec3{std::sin(angle_rad), std::cos(angle_rad), 0};
    }
  }
  return speed_mps_ * half_s * sum;
}

Vec3 Route::offset_m(double time_s) const {
  const auto after = std::ranges::upper_bound(knots_, time_s, {}, &Knot::time_s);
  const Knot& knot = after == knots_.begin() ? *after : *(after - 1);
  return knot.offset_m + flown_m(knot.time_s, time_s);
}

}  // namespace sarflow::simulate
