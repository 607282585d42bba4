// Queues, people, trams and aspect, and the cost of a long flight.

#include <gtest/gtest.h>

#include <numeric>

#include "tests/tools/simulate/scenes.hpp"
#include "tools/simulate/schedule.hpp"
#include "tools/simulate/simulator.hpp"

namespace sarflow::simulate {
namespace {

const Earth kEarth({48, 11, 0});

std::vector<Scatterer> scatterers(const Target& target, double time_s, Vec3 radar_m = {}) {
  std::vector<Scatterer> found;
  target.add_scatterers(time_s, radar_m, found);
  return found;
}

TEST(Traffic, QueuesAtRedWithNoCollisionAndKeepsToItsLane) {
  Scene scene = test_scene(60, R"(
    [[traffic]]
    path_m = [[-300, 0], [-40, 0], [0, 0], [0, -40], [0, -300]]
    speed_mps = 14
    headway_s = 6
    lorry_share = 0.3
    signal = {along_m = 270, cycle_s = 40, green_s = 15})");
  for (scene.seed = 1; scene.seed <= 8; ++scene.seed) {
    const Simulator simulator(scene);
    std::size_t longest_queue = 0;
    std::vector<TrueState> before;
    for (int tenth = 0; tenth <= 600; ++tenth) {
      const std::vector<TrueState> now = simulator.movers(0.1 * tenth);
      std::size_t queue = 0;
      for (std::size_t i = 0; i < now.size(); ++i) {
        const Vec3 at_m = now[i].position_enu_m;
        if (at_m.x < -300 || at_m.y < -250) continue;
        queue += norm(now[i].velocity_enu_mps) < 0.01;
        // The bend is a quarter of a circle of 20 m.
        const double off_lane_m = at_m.x < -20   ? at_m.y
                                  : at_m.y < -20 ? at_m.x
                                                 : std::hypot(at_m.x + 20, at_m.y + 20) - 20;
        ASSERT_LT(std::abs(off_lane_m), 0.1);
        if (at_m.x > -10 && at_m.y > -10) {
          ASSERT_LT(norm(now[i].velocity_enu_mps), 8.5);
        }
        if (i > 0) {
          ASSERT_GT(norm(now[i - 1].position_enu_m - at_m), 0.5 * (now[i].length_m + now[i - 1].length_m));
        }
        const auto is_past_line = [&](const TrueState& state) {
          return state.position_enu_m.x + state.length_m / 2 > -30;
        };
        // One that is too near to stop has 2 s to cross.
        if (!before.empty() && tenth % 400 > 175) {
          ASSERT_EQ(is_past_line(now[i]), is_past_line(before[i]));
        }
      }
      longest_queue = std::max(longest_queue, queue);
      before = now;
    }
    EXPECT_GE(longest_queue, 2) << scene.seed;
  }
}

TEST(Body, ATramBendsAlongItsPath) {
  const Target tram({{}, {0, 10, 0}, 10, {{0, 2 * kPi * 25 / 10, 0, 360}}, {BodyKind::kTram, 40}}, 0, 0,
                    kEarth);
  const std::vector<Scatterer> parts = scatterers(tram, 8);
  for (const Scatterer& part : parts)
    EXPECT_NEAR(std::hypot(part.position_m.x - 25, part.position_m.y), 25, 1.4);
  EXPECT_NEAR(norm(parts.front().position_m - parts.back().position_m), 50 * std::sin(0.8), 3);
}

TEST(Body, AWalkersShinsRestAndThenSwingAtTwiceTheSpeed) {
  const Target walker({{}, {1.4, 0, 0}, 0, {}, {BodyKind::kPerson, 0.4}}, 0, 0, kEarth);
  double slowest_mps = HUGE_VAL;
  double fastest_mps = 0;
  for (int step = 0; step < 200; ++step) {
    const std::vector<Scatterer> now = scatterers(walker, 0.01 * step);
    const std::vector<Scatterer> later = scatterers(walker, 0.01 * step + 1e-4);
    for (std::size_t i = 0; i < now.size(); ++i) {
      const double speed_mps = 1e4 * (later[i].position_m.x - now[i].position_m.x);
      slowest_mps = std::min(slowest_mps, speed_mps);
      fastest_mps = std::max(fastest_mps, speed_mps);
    }
  }
  EXPECT_NEAR(slowest_mps, 0, 0.01);
  EXPECT_NEAR(fastest_mps, 2.8, 0.01);
}

TEST(Body, AspectSwingsEachScattererAndKeepsItsMeanPower) {
  const Mover ship{{}, {5, 0, 0}, 0, {}, {BodyKind::kShip, 30}};
  const Target even(ship, 0, 0, kEarth, 1);
  const Target glinting(ship, 0, 0, kEarth, 1, 12);
  std::vector<double> ratios;
  for (int angle_deg = 0; angle_deg < 360; ++angle_deg) {
    const Vec3 radar_m = 4000 * Vec3{std::sin(radians(angle_deg)), std::cos(radians(angle_deg)), 0.5};
    ratios.push_back(
        std::norm(scatterers(glinting, 0, radar_m)[3].amplitude / scatterers(even, 0, radar_m)[3].amplitude));
  }
  EXPECT_NEAR(std::accumulate(ratios.begin(), ratios.end(), 0.0) / 360, 1, 1e-6);
  EXPECT_NEAR(10 * std::log10(std::ranges::max(ratios) / std::ranges::min(ratios)), 12, 0.01);
}

/// The mean number of targets that a pulse works on. It also checks that none is left out which could echo.
double worked_on(double duration_s, const std::string& path, const Config& config) {
  const Scene scene =
      test_scene(duration_s, fmt::format("{}\n[[random_movers]]\ncount = {}", path, duration_s), config);
  const Flight flight(scene, config.earth);
  const Receiver receiver(scene);
  const std::vector<Target> targets = make_movers(scene, config.earth, flight, receiver.swath_m());
  const Schedule schedule(targets, scene, flight, receiver);
  double sum = 0;
  for (int step = 0; step < 100; ++step) {
    const double time_s = duration_s * step / 100;
    const std::vector<std::size_t> listed = schedule.between(time_s, time_s);
    sum += static_cast<double>(listed.size());
    for (std::size_t i = 0; i < targets.size(); ++i) {
      const double lag_s =
          2 * norm(targets[i].position_m(time_s) - flight.true_pose(time_s).position_m) / kLightMps -
          receiver.delay_s(flight.gate_range_m(time_s));
      if (receiver.scale().holds(receiver.scale().cell(lag_s))) {
        EXPECT_TRUE(std::ranges::binary_search(listed, i));
      }
    }
  }
  return sum / 100;
}

TEST(Schedule, APulseCostsNoMoreInALongerFlight) {
  const double short_flight = worked_on(200, "", test_radar());
  EXPECT_GT(short_flight, 10);
  EXPECT_LT(worked_on(2000, "", test_radar()), 1.4 * short_flight);
  worked_on(200, "turn = [{start_s = 60, duration_s = 60, turn_deg = 180}]",
            test_radar("waveform = 'spectrum'\nsamples = 64"));
  worked_on(100, "", test_radar(kLfm, "pointing = 'spotlight'\nspot_enu_m = [0, 0, 0]"));
}

}  // namespace
}  // namespace sarflow::simulate
