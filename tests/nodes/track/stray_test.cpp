// What plots that are not its own, and still ground, may do to a track.

#include <gtest/gtest.h>

#include "tests/nodes/track/synthetic.hpp"

namespace sarflow::tracking {
namespace {

constexpr unsigned kSeeds = 8;

Scene staring(std::size_t dwells) {
  Scene scene = side_looking();
  scene.chain.antenna.pointing = Pointing::kSpotlight;
  scene.dwells = dwells;
  scene.fluctuation_db = 2;
  return scene;
}

/// It brakes at 3 m/s2 from that velocity, and rests at that place from that time on.
Trajectory stopping(Vec3 at_m, Vec3 velocity_mps, double stop_s) {
  return [=](double t) {
    const double braking_s = norm(velocity_mps) / 3;
    const double left_s = std::clamp(stop_s - t, 0.0, braking_s);
    Motion motion = Motion{at_m, {}, -velocity_mps / braking_s}.after(-left_s);
    if (left_s != stop_s - t) motion.acceleration_mps2 = {};
    return motion.after(t - stop_s + left_s);
  };
}

TEST(Strays, AWaitingCarIsNotDrawnOffByTheWheelsOfPassingTraffic) {
  Scene scene = staring(400);
  const double stop_s = scene.time_s(150);
  const double step_s = scene.time_s(1) - scene.time_s(0);
  const double passes_s = scene.time_s(330);
  const Vec3 passing_mps{-10, 0, 0};
  const Trajectory passer = straight(Vec3{0, 8, 0} - passes_s * passing_mps, passing_mps);
  scene.movers = {{stopping({}, {7, 4, 0}, stop_s), 18, [=](double t) { return t > stop_s - 0.2; }},
                  {passer, 24}};
  for (const std::size_t dwell : {324, 330, 336}) {
    const double at_s = scene.time_s(dwell);
    // Near the road, a wheel's rim is all but still.
    const Vec3 rim_mps = 0.1 * passing_mps;
    scene.movers.push_back({straight(passer(at_s).position_m - at_s * rim_mps, rim_mps), 10,
                            [=](double t) { return std::abs(t - at_s) > 0.5 * step_s; }});
  }
  for (unsigned seed = 1; seed <= kSeeds; ++seed) {
    const Histories tracks = run(scene, seed);
    ASSERT_EQ(tracks.size(), 2U) << "seed " << seed;
    const TrackState& last = std::ranges::min_element(tracks, {}, [](const auto& track) {
                               return norm(track.second.back().position_enu_m);
                             })->second.back();
    EXPECT_NEAR(seconds(last.time_ns), scene.time_s(399), step_s) << "seed " << seed;
    EXPECT_LT(norm(miss(scene, 0, last).position_m), 2) << "seed " << seed;
  }
}

// A building at the array's first grating lobe has the phases of a mover in the beam's centre.
TEST(Strays, ATrackThatSlipsOntoABuildingInASidelobeEnds) {
  Scene scene = staring(800);
  scene.fluctuation_db = 0;
  const Motion aircraft = scene.flight(0);
  const double range_m = norm(aircraft.position_m);
  const double ahead_m = range_m * scene.chain.radar.wavelength_m() / (2 * 0.1);
  const double out_m = -aircraft.position_m.x;
  const Vec3 building_m{std::sqrt(square(out_m) - square(ahead_m)) - out_m, ahead_m, 0};
  scene.movers = {{straight({}, {-aircraft.velocity_mps.y * ahead_m / out_m, 5, 0}), 20,
                   [](double t) { return t < -1.5 || t >= 0; }},
                  {straight(building_m, {}), 46, [](double t) { return t < 0; }, true}};
  for (unsigned seed = 1; seed <= kSeeds; ++seed) {
    const Histories tracks = run(scene, seed);
    ASSERT_EQ(tracks.size(), 1U) << "seed " << seed;
    // Five tests of a second each take the odds from their cap to the end. The building is seen for 15 s.
    EXPECT_LT(seconds(tracks.begin()->second.back().time_ns), 6) << "seed " << seed;
  }
}

}  // namespace
}  // namespace sarflow::tracking
