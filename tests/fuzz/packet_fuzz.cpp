// Instrument: pipeline/ingest/packet.cpp pipeline/ingest/aligner.cpp
// Instrument: pipeline/ingest/aligner_segments.cpp pipeline/ingest/assembler.cpp
// Instrument: nodes/nav/nav_track.cpp nodes/nav/nav_smoother.cpp
// Instrument: nodes/clock/pulse_clock.cpp

#include "pipeline/ingest/assembler.hpp"
#include "pipeline/ingest/packet.hpp"
#include "sarflow/v1/input.pb.h"
#include "sarflow/v1/status.pb.h"
#include "tests/fuzz/fuzz.hpp"

namespace sarflow::fuzz {
namespace {

// The input is a stream: this mark, a byte for the port, a packet, and so on.
constexpr std::string_view kMark = "PORT";
constexpr std::size_t kSamples = 8;
constexpr std::size_t kPorts = 3;

Config small_radar() {
  return parse_config(R"(
    radar = {waveform = "spectrum", carrier_hz = 1e10, prf_hz = 1000, bandwidth_hz = 1e8, samples = 8}
    antenna = {look = "right", beamwidth_deg = 5}
    channel = [{transmit_m = [0, 0, 0], receive_m = [0, 0, 0]}, {transmit_m = [0, 0, 0], receive_m = [1, 0, 0]}]
    scene = {latitude_deg = 50, longitude_deg = 10, height_m = 0}
    ingest = {reorder_pulses = 2}
    detect = {})",
                      "radar.toml");
}

/// The processor finds a pulse's samples in place, by its own walk of the fields.
void compare_with_protobuf(const std::string& bytes) {
  const ParsedPacket parsed = parse_packet(std::as_bytes(std::span(bytes)), nullptr, kSamples);
  const auto* pulse = std::get_if<PulsePacket>(&parsed);
  v1::Packet packet;
  if (!pulse || !packet.ParseFromString(bytes)) return;
  const v1::Pulse& body = packet.pulse();
  const std::string_view samples(reinterpret_cast<const char*>(pulse->raw.samples.data()),
                                 pulse->raw.samples.size());
  require(body.channel() == pulse->channel && body.index() == pulse->index &&
              body.time_ns() == pulse->time_ns && body.delay_s() == pulse->raw.delay_s &&
              body.samples() == samples,
          "a pulse reads as protobuf reads it");
}

}  // namespace

void try_input(std::string_view bytes) {
  static const Config config = small_radar();
  Assembler assembler(config);
  for (std::size_t at = bytes.find(kMark);
       at != std::string_view::npos && at + kMark.size() < bytes.size();) {
    const std::size_t port = static_cast<unsigned char>(bytes[at + kMark.size()]) % kPorts;
    const std::size_t start = at + kMark.size() + 1;
    at = bytes.find(kMark, start);
    const auto packet = std::make_shared<const std::string>(bytes.substr(start, at - start));
    compare_with_protobuf(*packet);
    assembler.offer({port, std::as_bytes(std::span(*packet)), packet});
  }
  assembler.finish();
  for (const PulseSet& pulse : assembler.output()) {
    require(pulse.channels.empty() || std::isfinite(norm(pulse.stamp.pose.position_m)), "a pose is finite");
    for (const RawPulse& raw : pulse.channels) {
      const std::size_t size = kSamples * (raw.format == SampleFormat::kCi16 ? 4 : 8);
      require(raw.samples.empty() || raw.samples.size() == size, "a pulse is whole or absent");
    }
  }
  v1::Status status;
  assembler.describe(status);
}

}  // namespace sarflow::fuzz
