// A road map as evidence, for two channels that place a mover poorly by themselves.

#include <fmt/core.h>
#include <gtest/gtest.h>

#include "nodes/roads/road_map.hpp"
#include "tests/pipeline/graph/rig.hpp"

namespace sarflow::test {
namespace {

const std::string kLanes = R"(
[clutter]
cnr_db = 15
sidelobes = 0
[[traffic]]
path_m = [[-300, -150], [300, 150]]
offset_m = 3
speed_mps = 22
headway_s = 2.5
[[traffic]]
path_m = [[300, 150], [-300, -150]]
offset_m = 3
speed_mps = 25
headway_s = 2.5
[[mover]]
kind = 'vehicle'
position_m = [40, -50, 0]
velocity_enu_mps = [9, -8, 0]
snr_db = 6
)";

Trial driven(std::optional<double> shift_north_m, int seed = 1) {
  Config config = x_band({-0.1, 0.1});
  config.chain.antenna.beamwidth_deg = 5;
  if (shift_north_m) {
    config.track.roads = std::make_shared<const RoadMap>(
        std::vector<RoadLine>{{7, "A1", {{-300, *shift_north_m - 150, 0}, {300, *shift_north_m + 150, 0}}}});
  }
  return {Trial::AsPackets{}, config, "seed = " + std::to_string(seed) + "\n" + pass_of(2.5) + kLanes};
}

// The map gains about a tenth, which is also how far one flight's dozen tracks stray from the mean.
TEST(Roads, SharpenPositionsOverSeveralFlights) {
  double bare_m = 0;
  double mapped_m = 0;
  for (int seed = 1; seed <= 4; ++seed) {
    bare_m += driven(std::nullopt, seed).score.picture.settled.held.position_rms_m();
    mapped_m += driven(0, seed).score.picture.settled.held.position_rms_m();
  }
  EXPECT_LT(mapped_m, bare_m);
}

TEST(Roads, SharpenTracksAndDoNoHarmWhenOffOrLeft) {
  const score::Picture bare = driven(std::nullopt).score.picture;
  for (const double shift_m : {0, 11}) {
    const Trial trial = driven(shift_m);
    SCOPED_TRACE(score::report(trial.score));
    const score::Picture& mapped = trial.score.picture;
    EXPECT_LT(mapped.settled.held.velocity_rms_mps(), 0.8 * bare.settled.held.velocity_rms_mps());
    EXPECT_LT(mapped.settled.held.position_rms_m(), bare.settled.held.position_rms_m() + 1);
    EXPECT_GE(mapped.settled.tracked_share(), bare.settled.tracked_share() - 0.02);
    EXPECT_GE(mapped.settled.held.position_coverage(), 0.8);
    EXPECT_GE(mapped.settled.held.velocity_coverage(), 0.8);
    for (const auto& [id, target] : trial.score.targets) {
      if (!target.last || target.detections.chances < 30) continue;
      const v1::OnRoad& road = trial.reports.tracks.at(target.last->track.id).road();
      EXPECT_EQ(road.probability() > 0.5, id != 1) << id;
      if (id == 1) continue;
      EXPECT_EQ(road.name(), "A1");
      EXPECT_EQ(road.forward(), target.last->truth.velocity_mps.x > 0);
    }
    EXPECT_EQ(trial.reports.count("roads"), 1);
  }
}

}  // namespace
}  // namespace sarflow::test
