#include "tools/simulate/queue.hpp"

#include <algorithm>

namespace sarflow::simulate {
namespace {

constexpr double kDriverStepS = 0.2;
// A driver in town.
constexpr double kPullMps2 = 1.5;
constexpr double kEasyBrakeMps2 = 2;
constexpr double kHardBrakeMps2 = 4;  // One who would need more to stop at the line drives on.
constexpr double kSidewaysMps2 = 2.5;
constexpr double kFollowingS = 1.3;
constexpr double kStandingGapM = 2;
// The model only nears a halt. A real driver does not creep more slowly than this.
constexpr double kHaltMps = 0.1;

/// The share of the engine's pull that an obstacle takes away.
double hindrance(double speed_mps, double gap_m, double obstacle_mps) {
  const double braking_m =
      speed_mps * (speed_mps - obstacle_mps) / (2 * std::sqrt(kPullMps2 * kEasyBrakeMps2));
  return square((kStandingGapM + std::max(0.0, speed_mps * kFollowingS + braking_m)) / std::max(gap_m, 0.1));
}

}  // namespace

std::optional<Queue::State> Queue::leader_at(std::int64_t step) const {
  const std::int64_t place = step - leader_first_step_;
  return place < std::ssize(leader_) ? std::optional(leader_[place]) : std::nullopt;
}

double Queue::acceleration_mps2(std::int64_t step, State own, double length_m, double wish_mps) const {
  for (const Manoeuvre& bend : lane_.bends) {
    if (own.along_m > bend.start_s + bend.duration_s) continue;
    const double radius_m = bend.duration_s / std::abs(radians(bend.turn_deg));
    // Half of the easy braking, since the model lags behind a falling wish.
    wish_mps = std::min(wish_mps, std::sqrt(kSidewaysMps2 * radius_m +
                                            kEasyBrakeMps2 * std::max(bend.start_s - own.along_m, 0.0)));
  }
  const double front_m = own.along_m + 0.5 * length_m;
  double hindered = 0;
  if (const std::optional<State> leader = leader_at(step))
    hindered = hindrance(own.speed_mps, leader->along_m - front_m, leader->speed_mps);
  const double to_line_m = signal_.along_m - front_m;
  if (!signal_.is_green(static_cast<double>(step) * kDriverStepS) &&
      2 * kHardBrakeMps2 * to_line_m > square(own.speed_mps))
    hindered = std::max(hindered, hindrance(own.speed_mps, to_line_m, 0));
  const double wanted_mps2 = kPullMps2 * (1 - square(square(own.speed_mps / wish_mps)) - hindered);
  const bool halts = hindered > 0.5 && own.speed_mps + wanted_mps2 * kDriverStepS < kHaltMps;
  return halts ? -own.speed_mps / kDriverStepS : std::max(wanted_mps2, -own.speed_mps / kDriverStepS);
}

std::optional<Queue::Drive> Queue::admit(double arrival_s, double length_m, double wish_mps) {
  std::int64_t step = std::max<std::int64_t>(std::llround(arrival_s / kDriverStepS), leader_first_step_);
  State own{0, wish_mps};
  for (; const std::optional<State> leader = leader_at(step); ++step) {
    const double gap_m = leader->along_m - 0.5 * length_m - kStandingGapM;
    if (gap_m < kStandingGapM) continue;
    own.speed_mps = std::min(
        {wish_mps, gap_m / kFollowingS, std::sqrt(square(leader->speed_mps) + kEasyBrakeMps2 * gap_m)});
    break;
  }
  const auto now_s = [&] { return static_cast<double>(step) * kDriverStepS; };
  if (now_s() > run_s_) return std::nullopt;
  const std::int64_t first_step = step;
  Drive drive{now_s(), own.speed_mps};
  std::vector<State> rears;
  for (; own.along_m < lane_.length_m && now_s() < run_s_ + 1; ++step) {
    rears.push_back({own.along_m - 0.5 * length_m, own.speed_mps});
    const double gain_mps2 = acceleration_mps2(step, own, length_m, wish_mps);
    const double next_m = own.along_m + kDriverStepS * (own.speed_mps + 0.5 * gain_mps2 * kDriverStepS);
    drive.manoeuvres.push_back(
        {now_s(), kDriverStepS, gain_mps2, lane_.turned_deg(next_m) - lane_.turned_deg(own.along_m)});
    own = {next_m, std::max(0.0, own.speed_mps + gain_mps2 * kDriverStepS)};
  }
  leader_first_step_ = first_step;
  leader_ = std::move(rears);
  return drive;
}

}  // namespace sarflow::simulate
