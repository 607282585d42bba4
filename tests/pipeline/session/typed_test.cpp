// The pipeline's typed input and reports, against its encoded ones.

#include <gtest/gtest.h>

#include <complex>
#include <random>

#include "sarflow/pipeline/pipeline.hpp"
#include "sarflow/v1/dwell.pb.h"
#include "sarflow/v1/input.pb.h"
#include "sarflow/v1/status.pb.h"

namespace sarflow {
namespace {

constexpr const char* kConfig = R"(
  radar = {waveform = "compressed", carrier_hz = 9.6e9, prf_hz = 1000, bandwidth_hz = 50e6, samples = 128}
  antenna = {look = "right", beamwidth_deg = 4}
  channel = [{transmit_m = [0, 0, 0], receive_m = [0, 0, 0]}, {transmit_m = [0, 0, 0], receive_m = [0.2, 0, 0]}]
  scene = {latitude_deg = 0, longitude_deg = 0, height_m = 0}
  window = {pulses = 64, hop = 64}
  clutter = {method = "none", calibrate = false}
  detect = {false_alarm_rate = 1e-9}
)";
constexpr std::size_t kPulses = 128;
constexpr std::size_t kChannels = 2;
constexpr std::size_t kSamples = 128;
using Cube = std::vector<std::complex<float>>;

std::shared_ptr<Cube> point_in_noise() {
  std::mt19937 random(1);
  std::normal_distribution<float> noise;
  auto cube = std::make_shared<Cube>(kPulses * kChannels * kSamples);
  for (std::complex<float>& sample : *cube) sample = {noise(random), noise(random)};
  for (std::size_t row = 0; row < kPulses * kChannels; ++row) {
    const std::size_t pulse = row / kChannels;
    (*cube)[row * kSamples + 50] += std::polar(5.0F, 0.7F * static_cast<float>(pulse));
  }
  return cube;
}

PulseBlock block_of(const Cube& cube) {
  PulseBlock block{.first_index = 7, .pulses = kPulses, .samples = cube.data(), .bytes = cube.size() * 8};
  for (std::int64_t n = 0; n < std::int64_t{kPulses}; ++n)
    block.time_ns.push_back(1'700'000'000'000'000'000 + n * 1'000'000);
  block.delay_s.assign(kPulses * kChannels, 20e-6);
  return block;
}

void push_hovering_nav(Pipeline& pipeline, const PulseBlock& block) {
  v1::Nav fix;
  fix.mutable_position()->set_height_m(1000);
  for (const std::int64_t time_ns : block.time_ns) {
    fix.set_time_ns(time_ns);
    pipeline.push(fix);
  }
}

std::vector<std::string> dwells_of_packets(const Cube& cube) {
  std::vector<std::string> dwells;
  Pipeline pipeline = Pipeline::from_text(kConfig, [&](std::string_view topic, std::string_view message) {
    if (topic == "dwell") dwells.emplace_back(message);
  });
  const PulseBlock block = block_of(cube);
  push_hovering_nav(pipeline, block);
  for (std::size_t row = 0; row < kPulses * kChannels; ++row) {
    v1::Packet packet;
    v1::Pulse& pulse = *packet.mutable_pulse();
    pulse.set_channel(row % kChannels);
    pulse.set_index(block.first_index + row / kChannels);
    pulse.set_time_ns(block.time_ns[row / kChannels]);
    pulse.set_delay_s(block.delay_s[row]);
    pulse.set_format(v1::SAMPLE_FORMAT_CF32);
    pulse.set_samples(&cube[row * kSamples], kSamples * 8);
    pipeline.push_pulse(row % kChannels, packet.SerializeAsString());
  }
  pipeline.finish();
  return dwells;
}

TEST(TypedPipeline, GivesTheReportsOfPacketsWithOrWithoutAnOwner) {
  const std::vector<std::string> expected = dwells_of_packets(*point_in_noise());
  ASSERT_EQ(expected.size(), 2);
  for (const bool owned : {true, false}) {
    const std::shared_ptr<Cube> cube = point_in_noise();
    std::vector<std::string> dwells;
    bool ended = false;
    Pipeline pipeline = Pipeline::from_text(kConfig, {});
    pipeline.on_dwell([&](const v1::Dwell& dwell) {
      EXPECT_EQ(dwell.detections_size(), 1);
      dwells.push_back(dwell.SerializeAsString());
    });
    pipeline.on_status([&](const v1::Status& status) { ended = status.ended(); });
    PulseBlock block = block_of(*cube);
    if (owned) block.owner = cube;
    push_hovering_nav(pipeline, block);
    pipeline.push(block);
    if (!owned) std::ranges::fill(*cube, 0);
    pipeline.finish();
    EXPECT_EQ(dwells, expected);
    EXPECT_TRUE(ended);
  }
}

TEST(TypedPipeline, TakesNothingOfWhatIsMalformed) {
  const std::shared_ptr<Cube> cube = point_in_noise();
  Pipeline pipeline = Pipeline::from_text(kConfig, {});
  std::vector<PulseBlock> blocks(5, block_of(*cube));
  blocks[0].time_ns.pop_back();
  blocks[1].bytes /= 2;
  blocks[2].samples = nullptr;
  blocks[3].delay_s.back() = NAN;
  blocks[4].squint_deg = {1};
  for (const PulseBlock& block : blocks) EXPECT_THROW(pipeline.push(block), Error);
  EXPECT_THROW(pipeline.push(v1::Nav()), Error);
  pipeline.push(PulseBlock());
  v1::Status last;
  pipeline.on_status([&](const v1::Status& status) { last = status; });
  pipeline.finish();
  EXPECT_TRUE(last.ended());
  EXPECT_EQ(last.pulses_received() + last.packets_rejected(), 0);
  EXPECT_THROW(pipeline.push(block_of(*cube)), Error);
}

}  // namespace
}  // namespace sarflow
