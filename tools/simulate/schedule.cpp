#include "tools/simulate/schedule.hpp"

#include <algorithm>

namespace sarflow::simulate {
namespace {

// A target is worked on for up to this long outside the gate.
constexpr double kShortestStepS = 0.25;

}  // namespace

Schedule::Schedule(std::span<const Target> targets, const Scene& scene, const Flight& flight,
                   const Receiver& receiver) {
  const ChainSettings& chain = scene.config.chain;
  const DelayScale& scale = receiver.scale();
  const double half_depth_m =
      0.25 * kLightMps * static_cast<double>(scale.cells) / std::abs(scale.cells_per_s);
  const double middle_lag_s = (0.5 * static_cast<double>(scale.cells) - scale.zero_cell) / scale.cells_per_s;
  double arm_m = 0;
  for (const ChannelSettings& channel : chain.channels)
    arm_m = std::max({arm_m, norm(channel.transmit_m), norm(channel.receive_m)});
  const double run_s = scene.timing.time_s(scene.pulses(), chain.radar.prf_hz);

  for (std::size_t i = 0; i < targets.size(); ++i) {
    const Target& target = targets[i];
    // The gate can move as fast as the aircraft does.
    const double closing_mps = 2 * flight.top_speed_mps() + target.top_speed_mps();
    const double reach_m =
        half_depth_m + arm_m + target.radius_m() + closing_mps * std::abs(chain.radar.envelope_lead_s());
    const double end_s = std::min(run_s, target.life().end_s);
    // Each step is too short for the target to cross the gate's edge unseen.
    for (double time_s = std::max(0.0, target.life().start_s); time_s < end_s;) {
      const double middle_m =
          0.5 * kLightMps * (receiver.delay_s(flight.gate_range_m(time_s)) + middle_lag_s);
      const double range_m = norm(target.position_m(time_s) - flight.true_pose(time_s).position_m);
      const double away_s = (std::abs(range_m - middle_m) - reach_m) / closing_mps;
      const double next_s = time_s + std::max(std::abs(away_s), kShortestStepS);
      if (away_s < kShortestStepS) {
        if (visits_.empty() || visits_.back().target != i || visits_.back().end_s < time_s)
          visits_.push_back({time_s, next_s, i});
        visits_.back().end_s = next_s;
      }
      time_s = next_s;
    }
  }
  std::ranges::sort(visits_, {}, &Visit::start_s);
  index(visits_);
}

double Schedule::index(std::span<Visit> visits) {
  if (visits.empty()) return -HUGE_VAL;
  const std::size_t middle = visits.size() / 2;
  Visit& root = visits[middle];
  root.last_end_s = std::max({root.end_s, index(visits.first(middle)), index(visits.subspan(middle + 1))});
  return root.last_end_s;
}

void Schedule::gather(std::span<const Visit> visits, double from_s, double to_s,
                      std::vector<std::size_t>& out) {
  const std::size_t middle = visits.size() / 2;
  if (visits.empty() || visits[middle].last_end_s < from_s) return;
  gather(visits.first(middle), from_s, to_s, out);
  if (visits[middle].start_s > to_s) return;
  if (visits[middle].end_s >= from_s) out.push_back(visits[middle].target);
  gather(visits.subspan(middle + 1), from_s, to_s, out);
}

std::vector<std::size_t> Schedule::between(double from_s, double to_s) const {
  std::vector<std::size_t> found;
  gather(visits_, from_s, to_s, found);
  std::ranges::sort(found);
  found.erase(std::unique(found.begin(), found.end()), found.end());
  return found;
}

}  // namespace sarflow::simulate
