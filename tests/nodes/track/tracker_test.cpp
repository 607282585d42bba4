// Which plots become which tracks.

#include <gtest/gtest.h>

#include <algorithm>
#include <set>

#include "tests/nodes/track/synthetic.hpp"

namespace sarflow::tracking {
namespace {

/// Expects one track for each mover, which from its fifteenth dwell on never strays.
void expect_one_track_each(const Scene& scene, unsigned seed) {
  const Histories tracks = run(scene, seed);
  std::set<std::size_t> followed;
  for (const auto& [id, states] : tracks) {
    const auto distance = [&](std::size_t mover, const TrackState& state) {
      const Miss off = miss(scene, mover, state);
      return norm(off.position_m) + norm(off.velocity_mps);
    };
    std::size_t mover = 0;
    for (std::size_t i = 1; i < scene.movers.size(); ++i) {
      if (distance(i, states.back()) < distance(mover, states.back())) mover = i;
    }
    followed.insert(mover);
    for (const TrackState& state : states) {
      ASSERT_TRUE(state.dwells < 15 || distance(mover, state) < 6) << "seed " << seed << ", track " << id;
      ASSERT_EQ(state.closed, &state == &states.back());
    }
  }
  EXPECT_EQ(tracks.size(), scene.movers.size()) << "seed " << seed;
  EXPECT_EQ(followed.size(), scene.movers.size()) << "seed " << seed;
}

Scene with(std::vector<Mover> movers) {
  Scene scene = side_looking();
  scene.movers = std::move(movers);
  return scene;
}

TEST(Tracker, KeepsCrossingTargetsApart) {
  // The first two meet in one place. The other two cross in range and in range rate at the same instant.
  const Scene scene = with({{straight({}, {10, 0, 0})},
                            {straight({}, {-10, 3, 0})},
                            {straight({100, 0, 0}, {8, 15, 0})},
                            {straight({100, 0, 0}, {8, -15, 0})}});
  for (unsigned seed = 0; seed < 10; ++seed) expect_one_track_each(scene, seed);
}

TEST(Tracker, SeparatesTwoTargetsInOneRangeCell) {
  const Scene scene = with({{straight({0, -20, 0}, {6, 0, 0})}, {straight({0, 20, 0}, {6, 0, 0})}});
  for (unsigned seed = 0; seed < 10; ++seed) expect_one_track_each(scene, seed);
}

TEST(Tracker, PlacesASlowTargetOnItsOwnSideOfTheCluttersNull) {
  Scene scene = two_apertures();
  for (int i = 0; i < 4; ++i)
    scene.movers.push_back({straight({50.0 * i - 75, 0, 0}, {i % 2 == 0 ? 1.0 : -1.0, 0, 0}), 32});
  for (unsigned seed = 0; seed < 25; ++seed) {
    const Histories tracks = run(scene, seed);
    EXPECT_EQ(tracks.size(), scene.movers.size()) << "seed " << seed;
    for (const auto& [id, states] : tracks)
      EXPECT_LT(std::abs(states.back().position_enu_m.y), 15) << "seed " << seed << ", track " << id;
  }
}

TEST(Tracker, HoldsTheFoldThatItsRangesShowThoughEveryPlotChoosesAnother) {
  Scene scene = with({{straight({}, {9, 0, 0})}});
  scene.dwells = 50;
  std::mt19937 random(1);
  Tracker tracker(scene.chain, scene.track, scene.earth);
  for (std::size_t k = 0; k < scene.dwells; ++k) {
    Dwell dwell = scene.dwell(k, random);
    for (Plot& plot : dwell.plots) plot.range_rate_mps.value += k > 8 ? scene.chain.radar.fold_mps() : 0;
    for (const TrackState& state : tracker.update(dwell)) {
      ASSERT_EQ(state.id, 1);
      ASSERT_NEAR(state.velocity_enu_mps.x, 9, 2) << "dwell " << k;
    }
  }
  EXPECT_EQ(tracker.finish().size(), 1);
}

TEST(Tracker, CountsAConvoyAmongFalseAlarmsAndWrongFolds) {
  Scene scene = side_looking();
  for (int i = -4; i < 4; ++i) scene.movers.push_back({straight({12.0 * i, 9.0 * i, 0}, {16, 12, 0})});
  scene.false_alarms_per_dwell = 10;
  scene.wrong_fold_share = 0.3;
  for (unsigned seed = 0; seed < 5; ++seed) expect_one_track_each(scene, seed);
}

TEST(Tracker, GivesTheSameStatesInWhateverOrderItsLoopsRun) {
  Scene scene = side_looking();
  for (int i = -6; i < 6; ++i) scene.movers.push_back({straight({i * std::abs(i) * 2.0, 0, 0}, {16, 0, 0})});
  scene.false_alarms_per_dwell = 10;
  scene.fluctuation_db = 3;
  const auto states = [&] {
    std::vector<std::tuple<std::uint64_t, double, double, double>> all;
    for (const auto& [id, history] : run(scene, 1)) {
      for (const TrackState& state : history)
        all.emplace_back(id, state.position_enu_m.x, state.velocity_enu_mps.y, state.covariance[0]);
    }
    return all;
  };
  const auto forwards = states();
  ASSERT_FALSE(forwards.empty());
  scene.parallel_for = [](std::size_t count, const auto& body) {
    while (count-- > 0) body(count);
  };
  EXPECT_EQ(states(), forwards);
}

TEST(Tracker, HoldsFiveHundredTargets) {
  Scene scene = side_looking();
  // Some of these points drive closer together than the ends of a lorry.
  scene.track.gap_m = 0;
  std::mt19937 random(5);
  std::uniform_real_distribution<double> unit_interval(-1, 1);
  for (int i = 0; i < 500; ++i) {
    const Vec3 position_m{3.0 * (i - 250), 60 * unit_interval(random), 0};
    const double across_mps = (i % 2 == 0 ? 1 : -1) * (16 + 14 * unit_interval(random));
    scene.movers.push_back({straight(position_m, {across_mps, 15 * unit_interval(random), 0})});
  }
  expect_one_track_each(scene, 1);
}

TEST(Tracker, MakesNoTrackOfNoise) {
  Scene scene = side_looking();
  scene.dwells = 300;
  scene.false_alarms_per_dwell = 50;
  EXPECT_TRUE(run(scene, 1).empty());
}

TEST(Tracker, MakesNoTrackOfStillGround) {
  for (Scene scene : {side_looking(), l_shaped(), circling()}) {
    // The brighter ones are seen through the sidelobes too, where the array takes them for movers.
    for (int i = -6; i <= 6; ++i) {
      const double across_m =
          0.25 * i * radians(scene.chain.antenna.beamwidth_deg) * norm(scene.flight(0).position_m);
      const bool circle = scene.chain.channels.size() == 1;
      scene.movers.push_back(
          {straight(circle ? Vec3{across_m, 15.0 * i, 0} : Vec3{15.0 * i, across_m, 0}, {}), 45});
    }
    scene.wrong_fold_share = 0.2;
    for (unsigned seed = 0; seed < 5; ++seed) {
      EXPECT_EQ(run(scene, seed).size(), 0U) << scene.chain.channels.size() << " channels, seed " << seed;
    }
  }
}

TEST(Tracker, CorrectsFoldsAndVouchesForABlindSpeed) {
  Scene scene = with({{straight({}, {0, 10, 0})}});
  const double fold_mps = scene.chain.radar.fold_mps();
  scene.movers[0].at = straight({}, {fold_mps / unit(-scene.flight(0).position_m).x, 10, 0});
  scene.movers[0].ground_like = true;
  scene.wrong_fold_share = 0.8;
  std::vector<Dwell> dwells;
  ASSERT_EQ(run(scene, 1, &dwells).size(), 1U);
  EXPECT_TRUE(dwells.front().plots.at(0).ground_like);
  for (std::size_t i = 8; i < dwells.size(); ++i) {
    const Plot& plot = dwells[i].plots.at(0);
    EXPECT_EQ(plot.track_id, 1U);
    EXPECT_FALSE(plot.ground_like);
    EXPECT_NEAR(plot.radial_velocity_mps.value, fold_mps, 1.5);
  }
}

TEST(Tracker, CorrectsTheLobeOfAPlot) {
  Scene scene = l_shaped();
  scene.movers = {{straight({0, 0, 0}, {5, 0, 0}), 30}};
  std::vector<Dwell> dwells;
  ASSERT_EQ(run(scene, 1, &dwells).size(), 1U);
  // By then the target is more than a lobe from the beam's centre, which one dwell alone prefers.
  EXPECT_NEAR(dwells.back().plots.at(0).position_enu_m.y, 0, 10);
}

TEST(Tracker, CoastsThroughAGapAndClosesAfterALongOne) {
  Scene scene =
      with({{straight({}, {10, 5, 0}), 25, [](double t) { return (t > -2 && t < -0.5) || t > 1; }}});
  scene.chain.antenna.pointing = Pointing::kSpotlight;
  scene.dwells = 100;
  const Histories tracks = run(scene, 1);
  ASSERT_EQ(tracks.size(), 1U);
  const std::vector<TrackState>& states = tracks.at(1);
  for (const TrackState& state : states)
    EXPECT_EQ(state.coasting, scene.movers[0].hidden(seconds(state.time_ns)));
  EXPECT_TRUE(states.back().closed);
  EXPECT_NEAR(seconds(states.back().time_ns), 1 + scene.track.coast_s, 0.1);
  EXPECT_GT(states.back().radial.sigma_mps, 10 * states[states.size() - 30].radial.sigma_mps);
}

TEST(Tracker, BridgesShedWindowsButNotANewSegment) {
  const Scene scene = with({{straight({}, {10, 5, 0})}});
  std::mt19937 random(1);
  Tracker tracker(scene.chain, scene.track, scene.earth);
  std::vector<std::pair<std::uint64_t, bool>> events;
  for (std::size_t i = 0; i < scene.dwells; ++i) {
    Dwell dwell = scene.dwell(i, random);
    dwell.segment = i / 20;
    if (i >= 8 && i < 14) continue;
    for (const TrackState& state : tracker.update(dwell)) events.emplace_back(state.id, state.closed);
  }
  events.erase(std::unique(events.begin(), events.end()), events.end());
  EXPECT_EQ(events, (decltype(events){{1, false}, {1, true}, {2, false}}));
}

TEST(Tracker, SurvivesBrokenPlotsAndALostChannel) {
  Scene scene = with({{straight({}, {10, 5, 0})}});
  std::mt19937 random(1);
  Tracker tracker(scene.chain, scene.track, scene.earth);
  for (std::size_t i = 0; i < scene.dwells; ++i) {
    if (i == 20) scene.chain.channels.pop_back();
    Dwell dwell = scene.dwell(i, random);
    Plot& plot = dwell.plots.at(0);
    if (i == 6) plot.range_m.value = std::nan("");
    if (i == 8) plot.array.snapshot.clear();
    if (i == 10) plot.range_rate_mps.sigma = 0;
    if (i == 12) std::ranges::fill(plot.array.snapshot, 0);
    if (i == 14) plot.range_rate_mps.value += 0.2;
    tracker.update(dwell);
  }
  const std::vector<TrackState> states = tracker.finish();
  ASSERT_EQ(states.size(), 1U);
  EXPECT_EQ(states[0].id, 1U);
  EXPECT_LT(norm(miss(scene, 0, states[0]).velocity_mps), 0.1);
}

}  // namespace
}  // namespace sarflow::tracking
