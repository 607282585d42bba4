#include "tools/simulate/traffic.hpp"

#include <algorithm>

#include "sarflow/error.hpp"
#include "tools/simulate/queue.hpp"
#include "tools/simulate/random.hpp"

namespace sarflow::simulate {
namespace {

constexpr double kLorryM = 16.5;
constexpr double kLorryDb = 7;
constexpr double kSpeedSpread = 0.03;

struct LanePlanner {
  const Traffic& traffic;
  Lane lane;
  Random random;
  double run_s;
  std::vector<Journey>& journeys;

  Mover draw_mover(double spread_mps) {
    if (journeys.size() == kMostTargets)
      throw Error("the run has too many vehicles. Raise traffic.headway_s");
    const bool lorry = random.unit() < traffic.lorry_share;
    const double speed_mps = traffic.speed_mps + spread_mps * random.uniform(-1, 1);
    Mover mover{lane.start_m, speed_mps * lane.forward,
                random.uniform(traffic.snr_db) + (lorry ? kLorryDb : 0)};
    mover.body = lorry ? BodyPlan{BodyKind::kVehicle, kLorryM} : traffic.body;
    return mover;
  }

  void plan_free_flow() {
    const double mean_gap_m = traffic.headway_s * traffic.speed_mps;
    // Each is that far along half-way through the run. Speeds differ too little for one to catch another up.
    const double run_m = 0.5 * run_s * traffic.speed_mps;
    const double spread_mps = std::min(kSpeedSpread * traffic.speed_mps, 0.1 * mean_gap_m / run_s);
    for (double along_m = -run_m + mean_gap_m * random.unit(); along_m < lane.length_m + run_m;) {
      Mover mover = draw_mover(spread_mps);
      const double length_m = mover.body.length_m;
      const double speed_mps = norm(mover.velocity_enu_mps);
      const double start_s = 0.5 * run_s - (along_m + 0.5 * length_m) / speed_mps;
      for (const Manoeuvre& bend : lane.bends)
        mover.manoeuvres.push_back(
            {start_s + bend.start_s / speed_mps, bend.duration_s / speed_mps, 0, bend.turn_deg});
      journeys.push_back({std::move(mover), start_s});
      along_m += std::max(mean_gap_m * random.uniform(0.6, 1.4), length_m + 0.5 * mean_gap_m);
    }
  }

  void plan_queue(const Signal& signal) {
    Queue queue(lane, signal, run_s);
    // Early enough for the lane to have filled, and the lights to have changed, when the run starts.
    double arrival_s =
        -lane.length_m / traffic.speed_mps - signal.cycle_s - traffic.headway_s * random.unit();
    while (true) {
      Mover mover = draw_mover(kSpeedSpread * traffic.speed_mps);
      std::optional<Queue::Drive> drive =
          queue.admit(arrival_s, mover.body.length_m, norm(mover.velocity_enu_mps));
      if (!drive) return;
      mover.velocity_enu_mps = drive->speed_mps * lane.forward;
      mover.manoeuvres = std::move(drive->manoeuvres);
      journeys.push_back({std::move(mover), drive->start_s});
      arrival_s += traffic.headway_s * square(random.rayleigh());  // Poisson arrivals
    }
  }
};

}  // namespace

std::vector<Journey> plan_traffic(const Scene& scene) {
  std::vector<Journey> journeys;
  for (std::size_t number = 0; number < scene.traffic.size(); ++number) {
    const Traffic& traffic = scene.traffic[number];
    LanePlanner planner{traffic, Lane(traffic), Random(scene.seed, Purpose::kTraffic, number),
                        scene.duration_s, journeys};
    traffic.signal ? planner.plan_queue(*traffic.signal) : planner.plan_free_flow();
  }
  return journeys;
}

}  // namespace sarflow::simulate
