#include <gtest/gtest.h>

#include "nodes/track/smoother.hpp"
#include "tests/nodes/track/synthetic.hpp"

namespace sarflow::tracking {
namespace {

constexpr unsigned kSeeds = 5;

/// Adds a row of flickering scatterers that drives east.
void add_row(Scene& scene, double first_m, double spacing_m, int count, double speed_mps) {
  scene.fluctuation_db = 3;
  for (int k = 0; k < count; ++k)
    scene.movers.push_back({straight({first_m + k * spacing_m, 0, 0}, {speed_mps, 0, 0}), 30});
}

/// The last states of the tracks that lasted to the end.
std::vector<TrackState> survivors(const Scene& scene, unsigned seed) {
  std::vector<TrackState> last;
  for (const auto& [id, states] : run(scene, seed)) {
    if (seconds(states.back().time_ns) > scene.time_s(scene.dwells - 2)) last.push_back(states.back());
  }
  return last;
}

std::vector<std::string> names_for(const Scene& scene) {
  std::vector<std::string> names;
  for (const TargetClass& row : expected_classes(scene.chain, scene.track)) names.push_back(row.name);
  return names;
}

TEST(Classes, TheSettingsChooseChangeAndAddRows) {
  using Names = std::vector<std::string>;
  Scene scene = side_looking();
  EXPECT_EQ(names_for(scene), (Names{"car", "lorry", "train", "ship", "aircraft"}));
  scene.track.targets = {"people", "lorry"};
  scene.track.classes = {{.name = "bicycle", .like = "person", .speed_mps = 6},
                         {.name = "lorry", .length_m = 25}};
  EXPECT_EQ(names_for(scene), (Names{"person", "lorry", "bicycle"}));
  const std::vector<TargetClass> rows = expected_classes(scene.chain, scene.track);
  EXPECT_EQ(rows[1].length_m, 25);
  EXPECT_EQ(rows[2].sway_mps, rows[0].sway_mps);
  EXPECT_EQ(rows[2].max_speed_mps, 12);
}

TEST(Classes, ALorryAndATrainAreOneTrackEach) {
  for (const auto& [name, scatterers] : {std::pair("lorry", 4), {"train", 20}}) {
    Scene scene = side_looking();
    add_row(scene, 0, 4.5, scatterers, 12);
    for (unsigned seed = 1; seed <= kSeeds; ++seed) {
      const std::vector<TrackState> last = survivors(scene, seed);
      ASSERT_EQ(last.size(), 1U) << name << ", seed " << seed;
      EXPECT_EQ(last[0].classes.at(0).name, name) << "seed " << seed;
      EXPECT_NEAR(last[0].length_m.value_or(Estimate{}).value, 4.5 * (scatterers - 1), 0.7 * scatterers);
    }
  }
}

TEST(Classes, CarsInLineAreSeveral) {
  Scene scene = side_looking();
  add_row(scene, 0, 22, 5, 12);
  for (unsigned seed = 1; seed <= kSeeds; ++seed) {
    const std::vector<TrackState> last = survivors(scene, seed);
    EXPECT_EQ(last.size(), 5U) << "seed " << seed;
    for (const TrackState& state : last) EXPECT_EQ(state.classes.at(0).name, "car");
  }
}

TEST(Classes, NoTrackIsFasterThanItsClass) {
  Scene scene = side_looking();
  add_row(scene, 0, 0, 1, 25);
  ASSERT_EQ(run(scene, 1).size(), 1U);
  scene.track.targets = {"people"};
  for (unsigned seed = 1; seed <= kSeeds; ++seed) {
    for (const auto& [id, states] : run(scene, seed)) {
      for (const TrackState& state : states) EXPECT_LT(norm(state.velocity_enu_mps), 13.5);
    }
  }
}

TEST(Classes, ADetectionHasItsTracksClassOnlyIfItMayBeAmended) {
  Scene scene = side_looking();
  add_row(scene, 0, 0, 1, 12);
  for (const bool amended : {true, false}) {
    scene.track.amend_detections = amended;
    std::vector<Dwell> dwells;
    ASSERT_EQ(run(scene, 1, &dwells).size(), 1U);
    EXPECT_EQ(dwells.at(scene.dwells / 2).plots.at(0).target_class, amended ? "car" : "");
  }
}

TEST(Exclusion, LeavesOutItsDiscAndNothingElse) {
  Scene scene = side_looking();
  add_row(scene, 0, 300, 2, 12);
  scene.track.excluded = {{scene.earth.to_geodetic({}), 100}};
  const std::vector<TrackState> last = survivors(scene, 1);
  ASSERT_EQ(last.size(), 1U);
  EXPECT_LT(norm(miss(scene, 1, last[0]).position_m), 10);
}

TEST(Smoother, HalvesTheErrorOfASteadyCarAndStaysInsideItsCovariance) {
  Scene scene = side_looking();
  scene.movers = {{straight({}, {9, 14, 0}), 22}};
  double filtered_mps2 = 0;
  double smoothed_mps2 = 0;
  double chi_square = 0;
  double count = 0;
  for (unsigned seed = 1; seed <= 20; ++seed) {
    std::vector<TrackState> states = run(scene, seed).at(1);
    for (const TrackState& state : states) filtered_mps2 += square(norm(miss(scene, 0, state).velocity_mps));
    smooth_track(states);
    for (const TrackState& state : states) smoothed_mps2 += square(norm(miss(scene, 0, state).velocity_mps));
    ASSERT_LT(states.front().start_ns, states.front().time_ns);
    states.push_back(retrodicted(states.front(), states.front().start_ns));
    for (const TrackState& state : states) chi_square += miss(scene, 0, state).chi_square;
    count += 4 * double(states.size());
  }
  EXPECT_LT(smoothed_mps2, 0.25 * filtered_mps2);
  EXPECT_LT(chi_square / count, 1.4);
}

}  // namespace
}  // namespace sarflow::tracking
