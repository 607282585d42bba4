// Sharded runs of the program against one process.

#include <fmt/core.h>
#include <gtest/gtest.h>

#include <map>
#include <random>

#include "pipeline/messages/convert.hpp"
#include "pipeline/record/recording.hpp"
#include "sarflow/v1/dwell.pb.h"
#include "sarflow/v1/input.pb.h"
#include "sarflow/v1/status.pb.h"
#include "sarflow/v1/track.pb.h"
#include "tests/support/collector.hpp"
#include "tests/support/radar.hpp"
#include "tests/support/support.hpp"
#include "tools/simulate/packets.hpp"

namespace sarflow {
namespace {

using test::contains;
using test::Outcome;
using test::read_reports;
using test::Reports;
using test::run_sarflow;

std::string radar_toml(const std::string& processing) {
  return test::Radar{.bandwidth_hz = 30e6,
                     .waveform = "waveform = 'spectrum'\nsamples = 128",
                     .pointing = "pointing = 'spotlight'\nspot_enu_m = [0, 0, 0]",
                     .receive_m = test::in_line({-0.25, 0, 0.25}),
                     .more = "detect = {false_alarm_rate = 1e-8, max_radial_speed_mps = 7}\n" + processing}
      .toml();
}

constexpr const char* kTraffic = R"(
  flight = {path = 'circle', speed_mps = 50, height_m = 2000, range_m = 4000}
  mover = [{position_m = [-100, 10, 0], velocity_enu_mps = [5, 2, 0], snr_db = 10},
           {position_m = [120, -20, 0], velocity_enu_mps = [-4, 3, 0], snr_db = 10}]
)";

class Sharding : public testing::Test {
 protected:
  void simulate(const std::string& processing, const std::string& scene, const char* name = "in.mcap") {
    const Config config = parse_config(radar_toml(processing), "radar.toml");
    simulate::record_scene(simulate::parse_scene(scene + kTraffic, "scene.toml", config), folder_ / name);
  }

  [[nodiscard]] std::string file(const std::string& name) const { return folder_ / name; }

  std::string process(const std::string& shard, const std::string& name) {
    const Outcome outcome =
        run_sarflow({"process", file("in.mcap"), "--shard", shard, "-o", file(name), "--force"});
    EXPECT_EQ(outcome.exit_code, 0) << outcome.err;
    return file(name);
  }

  Outcome merge(std::vector<std::string> parts) {
    parts.insert(parts.begin(), "merge");
    parts.insert(parts.end(), {"-o", file("merged.mcap"), "--force"});
    return run_sarflow(parts);
  }

  /// Splits the recording, and merges the parts, which it gives last first.
  void split(std::size_t count) {
    std::vector<std::string> parts;
    for (std::size_t i = count; i-- > 0;) {
      parts.push_back(process(fmt::format("{}/{}", i, count), fmt::format("{}.mcap", i)));
    }
    const Outcome outcome = merge(parts);
    EXPECT_EQ(outcome.exit_code, 0) << outcome.err;
  }

  /// The tolerances are those that docs/many-machines.md states.
  void expect_as_one_process(std::size_t least_tracks) {
    const Reports one = read_reports(process("0/1", "one.mcap"));
    const Reports many = read_reports(file("merged.mcap"));
    ASSERT_EQ(many.dwells.size(), one.dwells.size());
    double detections = 0;
    double different = 0;
    for (std::size_t i = 0; i < one.dwells.size(); ++i) {
      ASSERT_EQ(many.dwells[i].first_pulse(), one.dwells[i].first_pulse());
      ASSERT_EQ(many.dwells[i].sequence(), i);
      const auto& others = many.dwells[i].detections();
      detections += one.dwells[i].detections_size();
      different += std::max(others.size() - one.dwells[i].detections_size(), 0);
      for (const v1::Detection& a : one.dwells[i].detections()) {
        different += double(std::none_of(others.begin(), others.end(), [&](const v1::Detection& b) {
          return std::abs(a.range_m() - b.range_m()) < a.range_sigma_m() &&
                 std::abs(a.radial_velocity_mps() - b.radial_velocity_mps()) < a.radial_velocity_sigma_mps();
        }));
      }
    }
    EXPECT_LE(different, 0.02 * detections);
    EXPECT_GE(one.tracks.size(), least_tracks);
    ASSERT_EQ(many.tracks.size(), one.tracks.size());
    for (const auto& [id, a] : one.tracks) {
      const v1::Track& b = many.tracks.at(id);
      const auto sigma = [&a = a](int first) {
        return std::sqrt(a.covariance(7 * first) + a.covariance(7 * first + 7) +
                         a.covariance(7 * first + 14));
      };
      EXPECT_NEAR(b.dwells(), a.dwells(), 0.02 * a.dwells());
      EXPECT_LT(norm(from_message(a.position_enu_m()) - from_message(b.position_enu_m())), sigma(0));
      EXPECT_LT(norm(from_message(a.velocity_enu_mps()) - from_message(b.velocity_enu_mps())), sigma(3));
    }
    ASSERT_EQ(many.count(kTruthTopic), one.count(kTruthTopic));
    EXPECT_TRUE(one.count(kTruthTopic) == 0 || many.encoded.at(kTruthTopic) == one.encoded.at(kTruthTopic));
    EXPECT_EQ(many.status.windows_processed(), one.status.windows_processed());
    EXPECT_EQ(many.status.windows_dropped(), one.status.windows_dropped());
    EXPECT_EQ(many.status.pulses_received(), one.status.pulses_received());
    EXPECT_EQ(many.status.pulses_missing(), one.status.pulses_missing());
  }

  test::TempDir folder_;
};

TEST_F(Sharding, TwoMpiRanksAgreeWithOneProcess) {
  simulate("window = {pulses = 64}",
           "duration_s = 6\nclutter = {cnr_db = 15}\nrandom_channel_errors = {gain_db = 1, phase_deg = 30}");
  const auto launch = [this](std::vector<std::string> command) {
    command.insert(command.end(), {SARFLOW_PROGRAM, "process", file("in.mcap"), "-o", file("out.mcap")});
    const Outcome outcome = test::Process(command).wait();
    EXPECT_EQ(outcome.exit_code, 0) << outcome.err;
  };
  // The ranks exchange nothing, so Open MPI 4's own traffic can stay on loopback. Later versions insist on
  // another interface, so for them the ranks are started with the variables that mpirun would set.
  if (test::Process({"mpirun", "--version"}).wait().out.find(") 4.") != std::string::npos) {
    launch({"mpirun", "--allow-run-as-root", "--oversubscribe", "--bind-to", "none", "--mca",
            "oob_tcp_if_include", "lo", "--mca", "plm", "isolated", "-n", "2"});
  } else {
    launch({"env", "OMPI_COMM_WORLD_SIZE=2", "OMPI_COMM_WORLD_RANK=0"});
    launch({"env", "OMPI_COMM_WORLD_SIZE=2", "OMPI_COMM_WORLD_RANK=1"});
  }
  ASSERT_EQ(merge({file("out.part-0.mcap"), file("out.part-1.mcap")}).exit_code, 0);
  expect_as_one_process(2);
}

// Long enough that the later shards seek. The recording is then spoilt: it arrives at a quarter of the
// radar's pace, loses packets and a stretch of pulses, and is sent twice, as by a sender that restarts.
TEST_F(Sharding, SeeksThroughLossesAndARestart) {
  simulate("window = {pulses = 96, hop = 70}\nclutter = {calibrate = false}", "duration_s = 11",
           "clean.mcap");
  RecordingReader clean(file("clean.mcap"));
  RecordingWriter writer(file("in.mcap"), clean.config_text());
  std::mt19937 random(1);
  const mcap::Index& index = clean.index();
  for (const std::int64_t pass : {0, 1}) {
    clean.select({.topics = is_input_topic});
    while (const std::optional<RecordedMessage> message = clean.next()) {
      v1::Packet packet;
      ASSERT_TRUE(message->parse(packet));
      if (pass == 0 && packet.has_end()) continue;
      const std::uint64_t pulse = packet.pulse().index();
      if (pulse > 200 && (random() % 500 == 0 || pulse / 100 == 40)) continue;
      const std::int64_t elapsed_ns =
          message->log_time_ns - index.start_ns + pass * (index.end_ns - index.start_ns);
      writer.write_input(message->port.value_or(kNavPort), message->data, index.start_ns + 4 * elapsed_ns);
    }
  }
  writer.close();
  split(5);
  expect_as_one_process(4);
}

TEST_F(Sharding, MoreShardsThanWindowsAndAWindowLeftOpen) {
  simulate("", "duration_s = 1.2");
  split(8);
  expect_as_one_process(0);
}

TEST_F(Sharding, NamesAMissingOrFailedPartWhichRunsAgainAlone) {
  simulate("window = {pulses = 64}", "duration_s = 1");
  const std::string first = process("0/3", "0.mcap");
  const std::string second = process("1/3", "1.mcap");
  const std::string whole = test::read_file(second);
  test::write_file(second, whole.substr(0, whole.size() / 2));
  const Outcome failed = merge({first, second});
  EXPECT_EQ(failed.exit_code, 1);
  EXPECT_TRUE(contains(failed.err, "1.mcap is unfinished")) << failed.err;
  EXPECT_TRUE(contains(failed.err, "--shard 1/3") && contains(failed.err, "--shard 2/3")) << failed.err;
  EXPECT_FALSE(std::filesystem::exists(file("merged.mcap")));

  EXPECT_TRUE(contains(merge({first, first}).err, "are both part 0"));
  EXPECT_TRUE(contains(merge({first, process("1/2", "half.mcap")}).err, "splits into 3 and 2"));
  EXPECT_TRUE(contains(merge({file("in.mcap")}).err, "is not a part"));
  EXPECT_EQ(merge({first, process("1/3", "1.mcap"), process("2/3", "2.mcap")}).exit_code, 0);
  expect_as_one_process(2);
}

TEST_F(Sharding, TakesItsRankFromSrunButNotFromABatchScript) {
  simulate("window = {pulses = 64}", "duration_s = 0.3");
  const auto run_with = [&](const std::string& tasks, const std::string& name) {
    return test::Process({"env", "SLURM_PROCID=1", tasks, SARFLOW_PROGRAM, "process", file("in.mcap"), "-o",
                          file(name)})
        .wait();
  };
  EXPECT_TRUE(contains(run_with("SLURM_STEP_NUM_TASKS=4", "step.mcap").err, "part 1/4"));
  EXPECT_TRUE(std::filesystem::exists(file("step.part-1.mcap")));
  EXPECT_EQ(run_with("SLURM_NTASKS=4", "batch.mcap").exit_code, 0);
  EXPECT_FALSE(read_reports(file("batch.mcap")).dwells.empty());
  for (const char* shard : {"2/2", "1", "0/0", "a/2", "1/2/3"}) {
    EXPECT_TRUE(contains(
        run_sarflow({"process", file("in.mcap"), "--shard", shard, "-o", file("x.mcap")}).err, "takes I/N"));
  }
}

}  // namespace
}  // namespace sarflow
