// simulate, replay, watch, info, score and demo, run as a user would.

#include <fmt/core.h>
#include <google/protobuf/util/json_util.h>
#include <gtest/gtest.h>

#include <csignal>
#include <set>
#include <sstream>

#include "sarflow/v1/dwell.pb.h"
#include "sarflow/v1/input.pb.h"
#include "tests/support/radar.hpp"
#include "tests/support/support.hpp"
#include "tools/cli/demo/examples.hpp"
#include "tools/replay/sources.hpp"
#include "tools/score/scorer.hpp"

namespace sarflow {
namespace {

using test::contains;
using test::eventually;
using test::Outcome;
using test::run_sarflow;
using test::start_sarflow;

constexpr const char* kScene = R"(
  config = "radar.toml"
  duration_s = 1
  flight = {speed_mps = 90, height_m = 1500, range_m = 3000, heading_deg = 200}
  clutter = {cnr_db = 15}
  mover = [{position_m = [30, 0, 0], velocity_enu_mps = [6, 0, 0], snr_db = 8},
           {position_m = [-60, 20, 0], velocity_enu_mps = [-4, 3, 0], snr_db = 8}])";

std::vector<std::string> messages_of(const std::filesystem::path& path, const std::string& topic) {
  RecordingReader reader(path);
  reader.select({.topics = only_topics({topic})});
  std::vector<std::string> all;
  while (const auto message = reader.next()) all.emplace_back(mcap::text_of(message->data));
  return all;
}

class Commands : public ::testing::Test {
 protected:
  void SetUp() override {
    const std::string text =
        test::Radar{.prf_hz = 1500,
                    .bandwidth_hz = 40e6,
                    .waveform = "waveform = 'compressed'\nsample_rate_hz = 50e6\nsamples = 160",
                    .pointing = "look = 'left'",
                    .receive_m = test::in_line({-0.4, 0, 0.3}),
                    .origin = {-12, -77, 100},
                    .more =
                        "window = {pulses = 128}\ndetect = {false_alarm_rate = 1e-8, max_radial_speed_mps = "
                        "10}\nrecord = {path = 'live.mcap'}",
                    .free_ports = true}
            .toml();
    reports = parse_config(text, "radar.toml").publish_endpoint;
    test::write_file(radar, text);
    test::write_file(scene, kScene);
  }

  static Outcome succeed(std::vector<std::string> words) {
    Outcome outcome = run_sarflow(std::move(words));
    EXPECT_EQ(outcome.exit_code, 0) << outcome.err;
    return outcome;
  }

  void expect_same_input(const std::filesystem::path& a, const std::filesystem::path& b) {
    for (const char* topic : {"input/channel/0", "input/channel/2", "input/nav"}) {
      EXPECT_TRUE(messages_of(a, topic) == messages_of(b, topic)) << topic;
    }
  }

  test::TempDir folder;
  std::string reports;
  std::string radar = folder / "radar.toml";
  std::string scene = folder / "scene.toml";
  std::string flight = folder / "flight.mcap";
  std::string live = folder / "live.mcap";
  std::string output = folder / "reports.mcap";
};

TEST_F(Commands, SimulateProcessAndScore) {
  succeed({"simulate", scene, "-o", flight});
  EXPECT_TRUE(contains(run_sarflow({"simulate", scene, "-o", flight}).err, "--force"));
  EXPECT_TRUE(contains(run_sarflow({"score", flight}).err, "has no dwells"));
  succeed({"process", flight, "-o", output});
  EXPECT_TRUE(contains(succeed({"score", output}).out, "2 of 2 targets"));
  EXPECT_TRUE(contains(run_sarflow({"replay", output}).err, "no input packets"));

  const score::Detections score = score::score_recording({{output}}).detections;
  EXPECT_GT(score.hits, 0.9 * score.chances);
  EXPECT_LE(score.unmatched, 2);
  EXPECT_LT(score.radial_velocity_mps.quantile(0.5), 0.3);
  EXPECT_LT(score.cross_range_m.quantile(0.5), 10);

  const std::vector<std::string> first = messages_of(flight, "input/channel/0");
  succeed({"simulate", scene, "-o", flight, "--force", "--seed", "2"});
  EXPECT_NE(messages_of(flight, "input/channel/0").at(0), first.at(0));
}

TEST_F(Commands, InfoDescribesSoundCutAndDamagedFiles) {
  succeed({"simulate", scene, "-o", flight});
  const std::string text = succeed({"info", flight, "--verify"}).out;
  for (const char* part :
       {"complete", "2026-01-01 12:00:00.000 UTC", "3 x 160 samples", "1501  sarflow.v1.Packet"}) {
    EXPECT_TRUE(contains(text, part)) << text;
  }
  EXPECT_EQ(succeed({"info", flight, "--print-config"}).out, test::read_file(radar));

  std::string bytes = test::read_file(flight);
  bytes[bytes.size() / 2] ^= 1;
  const Outcome damaged = run_sarflow({"info", test::write_file(folder / "damaged.mcap", bytes), "--verify"});
  EXPECT_EQ(damaged.exit_code, 1);
  EXPECT_TRUE(contains(damaged.err, "fails its checksum")) << damaged.err;
  bytes.resize(bytes.size() - 100);
  EXPECT_TRUE(contains(succeed({"info", test::write_file(folder / "cut.mcap", bytes)}).out, "cut short"));
}

TEST_F(Commands, ReplayKeepsBytesAndPaceAndWatchSeesEveryDwell) {
  succeed({"simulate", scene, "-o", flight});
  test::Process processor = start_sarflow({"run", radar});
  test::Process json = start_sarflow({"watch", reports, "--json"});
  test::Process plain = start_sarflow({"watch", reports});
  ASSERT_TRUE(eventually([&] { return !json.out().empty() && !plain.out().empty(); }));
  const auto start = std::chrono::steady_clock::now();
  succeed({"replay", flight, "--speed", "0.8"});
  EXPECT_GT(std::chrono::steady_clock::now() - start, std::chrono::milliseconds(1240));
  ASSERT_EQ(processor.wait().exit_code, 0);
  expect_same_input(flight, live);

  std::vector<std::string> dwells;
  std::istringstream lines(json.wait().out);
  constexpr std::string_view kHead = R"({"topic":"dwell","message":)";
  for (std::string line; std::getline(lines, line);) {
    if (!line.starts_with(kHead)) continue;
    v1::Dwell dwell;
    line.pop_back();
    ASSERT_TRUE(google::protobuf::util::JsonStringToMessage(line.substr(kHead.size()), &dwell).ok()) << line;
    dwells.push_back(dwell.SerializeAsString());
  }
  EXPECT_GT(dwells.size(), 20);
  EXPECT_TRUE(dwells == messages_of(live, "dwell"));
  const Outcome text = plain.wait();
  EXPECT_EQ(text.exit_code, 0);
  EXPECT_TRUE(contains(text.out, "2 detections") && contains(text.out, "4500 received")) << text.out;
  EXPECT_TRUE(contains(run_sarflow({"watch", reports, "--topic", "dwel"}).err, "Use one of"));
}

TEST_F(Commands, SimulateWaitsForTheProcessorAndSendsWhatItWouldRecord) {
  test::Process sender = start_sarflow({"simulate", scene, "--speed", "0"});
  ASSERT_TRUE(eventually([&] { return contains(sender.err(), "waiting for the processor"); }));
  succeed({"run", radar});
  EXPECT_EQ(sender.wait().exit_code, 0);
  succeed({"simulate", scene, "-o", flight});
  expect_same_input(flight, live);
}

TEST_F(Commands, ReplayLoopsAsRestartsAndAKilledRunsRecordingOpensEverywhere) {
  succeed({"simulate", scene, "-o", flight});
  test::Process processor = start_sarflow({"run", radar});
  test::Process watcher = start_sarflow({"watch", reports, "--json", "--topic", "status"});
  test::Process player = start_sarflow({"replay", flight, "--loop"});
  ASSERT_TRUE(eventually([&] { return contains(watcher.out(), R"("restarts":"2")"); })) << watcher.out();
  ASSERT_TRUE(eventually([&] { return RecordingReader(live).message_count("input/channel/0") > 3000; }));
  processor.signal(SIGKILL);
  processor.wait();
  player.signal(SIGINT);
  EXPECT_EQ(player.wait().exit_code, 0);

  const std::vector<std::string> packets = messages_of(live, "input/channel/0");
  v1::Packet last;
  v1::Packet again;
  ASSERT_TRUE(last.ParseFromString(packets.at(1499)) && again.ParseFromString(packets.at(1500)));
  EXPECT_EQ(again.pulse().index(), 0);
  EXPECT_GT(again.pulse().time_ns(), last.pulse().time_ns());

  EXPECT_TRUE(contains(succeed({"info", live}).out, "cut short"));
  succeed({"process", live, "-o", output});
  const std::size_t dwells = messages_of(output, "dwell").size();
  EXPECT_GE(dwells, 2 * 22);
  // It has no End packets, so replay must add them.
  std::filesystem::rename(live, folder / "killed.mcap");
  test::Process second = start_sarflow({"run", radar});
  succeed({"replay", folder / "killed.mcap", "--speed", "0"});
  EXPECT_EQ(second.wait().exit_code, 0);
  EXPECT_EQ(messages_of(live, "dwell").size(), dwells);
}

TEST_F(Commands, DemoFliesASceneFileAndEndsByItself) {
  const std::string text = succeed({"demo", scene, "--speed", "0"}).out;
  EXPECT_TRUE(contains(text, "2 of 2 targets") && contains(text, "4500 pulses received, 0 missing")) << text;
  EXPECT_FALSE(std::filesystem::exists(live));
  EXPECT_TRUE(contains(run_sarflow({"demo", "raod"}).err, "road"));
  EXPECT_TRUE(contains(run_sarflow({"demo", scene, "--speed", "-1"}).err, "--speed must be"));
}

TEST(Examples, TheArraysSixPointsComeOutInTheirPlaces) {
  const Outcome outcome = run_sarflow({"demo", "array-3d", "--speed", "0"});
  ASSERT_EQ(outcome.exit_code, 0) << outcome.err;
  constexpr std::string_view kLastHeading = "level, dB";
  std::istringstream table(outcome.out.substr(outcome.out.find(kLastHeading) + kLastHeading.size()));
  for (int expected = 1; expected <= 6; ++expected) {
    int number = 0;
    Vec3 true_m;
    Vec3 found_m;
    double error_m = 0;
    double level_db = 0;
    table >> number >> true_m.x >> true_m.y >> true_m.z >> found_m.x >> found_m.y >> found_m.z >> error_m >>
        level_db;
    ASSERT_EQ(number, expected) << outcome.out;
    // Half a cell along the normal, where a constant roll error moves them all alike.
    EXPECT_LT(norm(found_m - true_m), 9) << outcome.out;
    EXPECT_NEAR(found_m.y, true_m.y, 1) << outcome.out;
    EXPECT_GT(level_db, -3) << outcome.out;
  }
}

TEST(Examples, AreThoseOfTheConfigFolderAndStartToFly) {
  ASSERT_GE(demo::examples().size(), 5);
  for (const auto& [name, summary] : demo::examples()) {
    simulate::Simulator built_in(demo::find_scene(name));
    const simulate::Scene on_disk =
        simulate::load_scene(SARFLOW_SOURCE_DIR "/config/scenes/" + name + ".toml");
    EXPECT_EQ(built_in.scene().config.text, on_disk.config.text);
    EXPECT_TRUE(built_in.next_pulse());
    std::set<std::size_t> seen;
    for (int tenth = 0; tenth <= 10; ++tenth) {
      const std::vector<simulate::TrueState> movers = built_in.movers(0.1 * tenth * on_disk.duration_s);
      for (std::size_t i = 0; i < movers.size(); ++i) {
        if (movers[i].in_beam) seen.insert(i);
      }
    }
    for (std::size_t listed = 0; listed < on_disk.movers.size(); ++listed)
      EXPECT_TRUE(seen.contains(listed)) << name;
  }
}

}  // namespace
}  // namespace sarflow
