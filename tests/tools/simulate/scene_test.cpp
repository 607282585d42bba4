#include <gtest/gtest.h>

#include <fstream>

#include "pipeline/config/keys.hpp"
#include "pipeline/record/recording.hpp"
#include "sarflow/v1/input.pb.h"
#include "sarflow/v1/truth.pb.h"
#include "tests/support/support.hpp"
#include "tests/tools/simulate/scenes.hpp"
#include "tools/simulate/packets.hpp"

namespace sarflow::simulate {
namespace {

using test::contains;
using test::error_of;

constexpr double kStepS = 1e-4;

TEST(Flight, VelocityIsTheSlopeOfPosition) {
  for (const std::string path : {"path = 'straight'", "path = 'circle'", "path = 'orbit'",
                                 "turn = [{start_s = 2, duration_s = 9, turn_deg = 80}, {start_s = 11, "
                                 "duration_s = 5, turn_deg = -20}]"}) {
    const Simulator simulator(
        test_scene(20, path + "\n[turbulence]\nposition_m = [2, 3, 1]\n"
                              "[nav_error]\nposition_m = [0.1, 0.1, 0.1]\nattitude_deg = [0, 0, 1]"));
    double worst_m = 0;
    for (int tenth = 0; tenth < 200; ++tenth) {
      const double t = 0.1 * tenth;
      for (const auto pose : {&Simulator::true_pose, &Simulator::nav_pose}) {
        const Vec3 step_m =
            (simulator.*pose)(t + kStepS).position_m - (simulator.*pose)(t - kStepS).position_m;
        EXPECT_LT(norm(step_m / (2 * kStepS) - (simulator.*pose)(t).velocity_mps), 1e-5) << path;
      }
      worst_m = std::max(worst_m, norm(simulator.nav_pose(t).position_m - simulator.true_pose(t).position_m));
    }
    EXPECT_GT(worst_m, 0.05);
    EXPECT_LT(worst_m, 0.1 * std::sqrt(3));
  }
}

TEST(Flight, CirclesWithTheCentreOnTheLitSide) {
  const Simulator simulator(test_scene(100, "path = 'circle'", test_radar(kLfm, "look = 'left'")));
  for (const double time_s : {0.0, 50.0, 100.0}) {
    const Pose pose = simulator.true_pose(time_s);
    EXPECT_NEAR(norm(pose.position_m), 4000, 1e-6);
    EXPECT_NEAR(norm(pose.velocity_mps), 100, 1e-9);
    EXPECT_NEAR(dot(pose.position_m, pose.enu_from_body.y), std::sqrt(4000.0 * 4000 - 2000 * 2000), 1e-6);
  }
}

TEST(Flight, BanksSoThatLiftBalancesEachTurn) {
  for (const std::string path :
       {"path = 'orbit'", "turn = [{start_s = 2, duration_s = 12, turn_deg = -90}]"}) {
    const Simulator simulator(test_scene(20, path));
    for (int tenth = 0; tenth < 200; ++tenth) {
      const double t = 0.1 * tenth;
      const Vec3 gain_mps =
          simulator.true_pose(t + kStepS).velocity_mps - simulator.true_pose(t - kStepS).velocity_mps;
      const Vec3 lift = unit(gain_mps / (2 * kStepS) + Vec3{0, 0, 9.80665});
      ASSERT_LT(norm(lift + simulator.true_pose(t).enu_from_body.z), 1e-6) << path << " at " << t;
    }
    EXPECT_NEAR(norm(simulator.true_pose(10).position_m), 4000, 0.01);
    if (path.starts_with("turn")) {
      EXPECT_NEAR(dot(simulator.true_pose(0).velocity_mps, simulator.true_pose(20).velocity_mps), 0, 1e-8);
    }
  }
}

TEST(Mover, BrakesStopsAndTurns) {
  const Simulator simulator(test_scene(20, R"(
    [[mover]]
    position_m = [5, 7, 0]
    velocity_enu_mps = [0, 10, 0]
    manoeuvre = [{start_s = 1, duration_s = 4, turn_deg = 90},
                 {start_s = 6, duration_s = 5, acceleration_mps2 = -5},
                 {start_s = 12, duration_s = 4, acceleration_mps2 = 2, turn_deg = -45}])"));
  const auto at = [&](double time_s) { return simulator.movers(time_s).at(0); };
  const double radius_m = 40 / (kPi / 2);
  EXPECT_LT(norm(at(10).position_enu_m - Vec3{5, 7, 0}), 1e-3);
  EXPECT_LT(norm(at(5).position_enu_m - at(1).position_enu_m - Vec3{radius_m, radius_m, 0}), 1e-3);
  EXPECT_LT(norm(at(11.5).position_enu_m - at(6).position_enu_m - Vec3{10, 0, 0}), 1e-3);
  EXPECT_EQ(norm(at(9).velocity_enu_mps), 0);
  EXPECT_LT(norm(at(18).velocity_enu_mps - std::sqrt(32) * Vec3{1, 1, 0}), 1e-3);
  for (int i = 0; i < 200; ++i) {
    const double t = 0.1 * i + 0.003;
    EXPECT_LT(norm((at(t + kStepS).position_enu_m - at(t - kStepS).position_enu_m) / (2 * kStepS) -
                   at(t).velocity_enu_mps),
              1e-5);
  }
}

TEST(Mover, KeepsToAHillUnlessItFlies) {
  const Simulator simulator(test_scene(20, R"(
    [[hill]]
    height_m = 300
    radius_m = 500
    [[mover]]
    position_m = [500, 0, 0]
    velocity_enu_mps = [20, 0, 0]
    [[mover]]
    position_m = [500, 0, 50]
    velocity_enu_mps = [20, 0, 3])"));
  const double height_m = 300 * std::exp(-0.5);
  const std::vector<TrueState> middle = simulator.movers(10);
  EXPECT_NEAR(middle[0].position_enu_m.z, height_m, 0.05);
  EXPECT_NEAR(middle[0].velocity_enu_mps.z, -20 * height_m / 500, 0.01);
  EXPECT_NEAR(simulator.earth().height_above_ground_m(simulator.movers(0)[0].position_enu_m), 0, 1e-3);
  EXPECT_NEAR(simulator.movers(20)[1].position_enu_m.z, height_m + 50 + 30, 0.05);
  EXPECT_NEAR(simulator.true_pose(10).position_m.z, 2300, 1e-3);
}

TEST(Mover, RandomOnesAllPassThroughTheBeam) {
  const Simulator simulator(test_scene(6, "crab_deg = 5\n[[random_movers]]\ncount = 500\nspeed_mps = [4, 9]",
                                       test_radar(kLfm, "look = 'left'\nsquint_deg = -30")));
  std::vector<bool> seen(500);
  for (int step = 0; step <= 60; ++step) {
    const std::vector<TrueState> movers = simulator.movers(0.1 * step);
    for (std::size_t i = 0; i < seen.size(); ++i) {
      seen[i] = seen[i] || movers.at(i).in_beam;
      ASSERT_NEAR(norm(movers[i].velocity_enu_mps), 6.5, 2.501);
    }
  }
  EXPECT_EQ(std::ranges::count(seen, true), 500);
}

TEST(Scene, IsRefusedWithItsLineKeyAndRemedy) {
  const auto refusal = [](const std::string& rest) {
    return error_of([&] { Simulator(test_scene(1, rest)); });
  };
  EXPECT_EQ(refusal("crab_dg = 3"),
            "scene.toml:7: flight.crab_dg is not a known key. Did you mean crab_deg?");
  EXPECT_TRUE(contains(refusal("[[mover]]\nposition_m = [0, 0, 0]"),
                       "scene.toml:7: mover[0].velocity_enu_mps is missing"));
  EXPECT_TRUE(contains(refusal("[[random_movers]]\ncount = 1\nsnr_db = [9, 3]"), "snr_db runs backwards"));
  EXPECT_TRUE(contains(refusal("[[channel_error]]\nchannel = 2"), "channels 0 to 1"));
  EXPECT_TRUE(contains(refusal("[clutter]\nspacing_m = [0.01, 0.01]"), "Widen clutter.spacing_m"));
  EXPECT_TRUE(contains(refusal("[[mover]]\nposition_m = [0, 0, 0]\nvelocity_enu_mps = [1, 0, 0]\n"
                               "manoeuvre = [{start_s = 0, duration_s = 2}, {start_s = 1, duration_s = 2}]"),
                       "starts before"));
  EXPECT_TRUE(contains(error_of([] { test_scene(1e-4, ""); }), "shorter than one pulse"));
  EXPECT_TRUE(contains(error_of([] { test_scene(1, "", Config{}); }), "config is missing"));
}

TEST(Scene, IsRecordedWithNavAndTruthAroundEveryPulse) {
  const test::TempDir folder;
  const Scene scene = test_scene(0.25, "[[mover]]\nposition_m = [0, 0, 0]\nvelocity_enu_mps = [3, 4, 0]");
  record_scene(scene, folder / "run.mcap");
  RecordingReader reader(folder / "run.mcap");
  EXPECT_EQ(reader.config_text(), scene.config.text);
  std::int64_t nav_ns = 0;
  std::int64_t pulse_ns = 0;
  std::size_t ends = 0;
  v1::Packet packet;
  v1::Truth truth;
  while (const auto message = reader.next()) {
    ASSERT_TRUE(message->port ? message->parse(packet) : message->parse(truth));
    if (!message->port) continue;
    if (packet.has_nav()) nav_ns = packet.nav().time_ns();
    if (packet.has_pulse()) pulse_ns = packet.pulse().time_ns();
    ASSERT_GT(nav_ns, pulse_ns);
    ends += packet.has_end();
  }
  EXPECT_EQ(ends, 3);
  EXPECT_EQ(reader.message_count("input/channel/1"), 251);
  EXPECT_GE(truth.time_ns(), pulse_ns);
  EXPECT_EQ(truth.targets(0).id(), 1);
  EXPECT_TRUE(truth.targets(0).in_beam());

  const auto give_up = [](double) { throw std::runtime_error("stopped"); };
  EXPECT_EQ(error_of([&] { record_scene(scene, folder / "short.mcap", false, give_up); }), "stopped");
  EXPECT_FALSE(exists(folder / "short.mcap"));
}

TEST(Reference, ListsTheKeysOfAScene) {
  const std::filesystem::path path = SARFLOW_SOURCE_DIR "/docs/scene-keys.md";
  const std::string page = test::read_file(path);
  Scene blank;
  KeyTable root;
  declare_scene(root, blank);
  const std::string expected = page.substr(0, page.find("-->\n") + 4) + key_reference(root);
  if (std::getenv("SARFLOW_UPDATE_DOCS") != nullptr) std::ofstream(path) << expected;
  EXPECT_TRUE(test::read_file(path) == expected) << "Run tools/dev/update-docs.";
}

}  // namespace
}  // namespace sarflow::simulate
