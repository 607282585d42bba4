// Feeds the pipeline one point in noise from a radar at rest, and checks the range that it reports.

#include <sarflow/v1/dwell.pb.h>
#include <sarflow/v1/input.pb.h>

#include <complex>
#include <cstdio>
#include <random>
#include <sarflow/pipeline/pipeline.hpp>
#include <vector>

namespace {

constexpr const char* kConfig = R"(
  radar = {waveform = "compressed", carrier_hz = 9.6e9, prf_hz = 1000, bandwidth_hz = 50e6, samples = 256}
  antenna = {look = "right", beamwidth_deg = 4}
  channel = [{transmit_m = [0, 0, 0], receive_m = [0, 0, 0]}]
  scene = {latitude_deg = 0, longitude_deg = 0, height_m = 0}
  window = {pulses = 64}
  detect = {false_alarm_rate = 1e-9}
)";
constexpr double kLightMps = 299792458;
constexpr double kDelayS = 20e-6;
constexpr int kPointSample = 100;

std::string nav_packet(std::int64_t time_ns) {
  sarflow::v1::Packet packet;
  packet.mutable_nav()->set_time_ns(time_ns);
  packet.mutable_nav()->mutable_position()->set_height_m(1000);
  return packet.SerializeAsString();
}

std::string pulse_packet(int index, std::int64_t time_ns, std::mt19937& random) {
  std::normal_distribution<float> noise;
  std::vector<std::complex<float>> samples(256);
  for (std::complex<float>& sample : samples) sample = {noise(random), noise(random)};
  samples[kPointSample] += std::polar(5.0F, 0.7F * static_cast<float>(index));
  sarflow::v1::Packet packet;
  sarflow::v1::Pulse& pulse = *packet.mutable_pulse();
  pulse.set_index(index);
  pulse.set_time_ns(time_ns);
  pulse.set_delay_s(kDelayS);
  pulse.set_format(sarflow::v1::SAMPLE_FORMAT_CF32);
  pulse.set_samples(samples.data(), samples.size() * sizeof samples[0]);
  return packet.SerializeAsString();
}

}  // namespace

int main() try {
  double range_m = 0;
  auto pipeline =
      sarflow::Pipeline::from_text(kConfig, [&](std::string_view topic, std::string_view message) {
        sarflow::v1::Dwell dwell;
        if (topic != "dwell" || !dwell.ParseFromArray(message.data(), static_cast<int>(message.size())))
          return;
        for (const auto& detection : dwell.detections()) range_m = detection.range_m();
      });
  std::mt19937 random(1);
  for (int index = 0; index < 128; ++index) {
    const std::int64_t time_ns = 1'700'000'000'000'000'000 + index * 1'000'000;
    pipeline.push_nav(nav_packet(time_ns));
    pipeline.push_pulse(0, pulse_packet(index, time_ns, random));
  }
  pipeline.finish();
  const double expected_m = kLightMps / 2 * (kDelayS + kPointSample / 50e6);
  std::printf("Found a target at %.1f m; it lies at %.1f m.\n", range_m, expected_m);
  return std::abs(range_m - expected_m) < 1 ? 0 : 1;
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
