#include "pipeline/ingest/packet.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <bit>
#include <climits>
#include <cstring>
#include <optional>
#include <utility>

#include "pipeline/messages/convert.hpp"
#include "sarflow/v1/input.pb.h"

namespace sarflow {
namespace {

// Longer than the echo from the Moon.
constexpr double kMaxDelayS = 10;

enum WireType : std::uint32_t { kVarint = 0, kFixed64 = 1, kSized = 2 };

constexpr std::uint32_t tag(std::uint32_t field, WireType type) { return field << 3 | type; }

using Bytes = std::span<const std::byte>;

// The generated parser would copy the samples. What follows reads pulses as every protobuf library writes
// them, and leaves anything else, such as unknown fields, to that parser. Each `take` shortens `rest`.

bool take_varint(Bytes& rest, std::uint64_t& word) {
  constexpr std::size_t kLongestVarint = 10;
  word = 0;
  for (std::size_t k = 0; k < std::min(rest.size(), kLongestVarint); ++k) {
    const auto byte = std::to_integer<std::uint64_t>(rest[k]);
    word |= (byte & 0x7f) << (7 * k);
    if (byte >= 0x80) continue;
    rest = rest.subspan(k + 1);
    return true;
  }
  return false;
}

bool take_fixed64(Bytes& rest, std::uint64_t& word) {
  static_assert(std::endian::native == std::endian::little);
  if (rest.size() < sizeof word) return false;
  std::memcpy(&word, rest.data(), sizeof word);
  rest = rest.subspan(sizeof word);
  return true;
}

std::optional<Bytes> take_message(Bytes& rest, std::uint32_t field) {
  if (rest.empty() || rest[0] != static_cast<std::byte>(tag(field, kSized))) return std::nullopt;
  rest = rest.subspan(1);
  std::uint64_t size = 0;
  if (!take_varint(rest, size) || size > rest.size()) return std::nullopt;
  return std::exchange(rest, rest.subspan(size)).first(size);
}

/// The body of a packet that holds that field and nothing else.
std::optional<Bytes> only_message(Bytes packet, std::uint32_t field) {
  const std::optional<Bytes> body = take_message(packet, field);
  return packet.empty() ? body : std::nullopt;
}

bool view_pulse(Bytes rest, PulseFields& pulse) {
  while (!rest.empty()) {
    const auto field = std::to_integer<std::uint32_t>(rest[0]);
    rest = rest.subspan(1);
    std::uint64_t word = 0;
    if (!((field & 7) == kFixed64 ? take_fixed64(rest, word) : take_varint(rest, word))) return false;
    switch (field) {
      case tag(v1::Pulse::kChannelFieldNumber, kVarint):
        pulse.channel = static_cast<std::uint32_t>(word);
        break;
      case tag(v1::Pulse::kIndexFieldNumber, kVarint):
        pulse.index = word;
        break;
      case tag(v1::Pulse::kTimeNsFieldNumber, kFixed64):
        pulse.time_ns = static_cast<std::int64_t>(word);
        break;
      case tag(v1::Pulse::kDelaySFieldNumber, kFixed64):
        pulse.delay_s = std::bit_cast<double>(word);
        break;
      case tag(v1::Pulse::kSquintDegFieldNumber, kFixed64):
        pulse.squint_deg = std::bit_cast<double>(word);
        break;
      case tag(v1::Pulse::kFormatFieldNumber, kVarint):
        pulse.format = static_cast<std::uint32_t>(word);
        break;
      case tag(v1::Pulse::kSamplesFieldNumber, kSized):
        if (word > rest.size()) return false;
        pulse.samples = std::exchange(rest, rest.subspan(word)).first(word);
        break;
      default:
        return false;
    }
  }
  return true;
}

bool view_plain_pulse(Bytes packet, PulseFields& pulse) {
  const std::optional<Bytes> body = only_message(packet, v1::Packet::kPulseFieldNumber);
  return body && view_pulse(*body, pulse);
}

/// Empty unless all are plain.
std::vector<PulseFields> view_plain_pulses(Bytes packet) {
  Bytes rest = only_message(packet, v1::Packet::kPulsesFieldNumber).value_or(Bytes{});
  std::vector<PulseFields> pulses;
  while (!rest.empty()) {
    const std::optional<Bytes> body = take_message(rest, v1::Pulses::kPulsesFieldNumber);
    if (!body || !view_pulse(*body, pulses.emplace_back())) return {};
    if (pulses.size() > 1) continue;
    // The pulses are of nearly one size, so their heads can all be on their way from memory at once.
    const std::size_t step = body->size() + 3;
    for (std::size_t at = 0; at < rest.size(); at += step) __builtin_prefetch(&rest[at]);
  }
  return pulses;
}

PulseFields fields_of(const v1::Pulse& pulse) {
  return {pulse.channel(),
          pulse.index(),
          pulse.time_ns(),
          pulse.delay_s(),
          static_cast<std::uint32_t>(pulse.format()),
          std::as_bytes(std::span(pulse.samples())),
          pulse.has_squint_deg() ? std::optional(pulse.squint_deg()) : std::nullopt};
}

bool is_sound_time(std::int64_t time_ns) { return time_ns > -kMaxTimeNs && time_ns < kMaxTimeNs; }

ParsedPacket check_nav(const v1::Nav& message) {
  const NavPacket nav{message.time_ns(),
                      from_message(message.position()),
                      from_message(message.velocity_ned_mps()),
                      {message.roll_deg(), message.pitch_deg(), message.yaw_deg()}};
  // Each comparison also fails for NaN.
  if (!message.has_position() || !(std::abs(nav.position.latitude_deg) <= 90) ||
      !(std::abs(nav.position.longitude_deg) <= 360) || !(std::abs(nav.position.height_m) < 1e9)) {
    return BadPacket{"its position is missing or impossible. Send degrees and metres"};
  }
  const Vec3 angles_deg{message.roll_deg(), message.pitch_deg(), message.yaw_deg()};
  if (!(norm(nav.velocity_ned_mps) < 1e5) || !(norm(angles_deg) < 1e9)) {
    return BadPacket{"its velocity or attitude is impossible. Send metres a second and degrees"};
  }
  if (!is_sound_time(nav.time_ns)) return BadPacket{"its time_ns is not nanoseconds since 1970"};
  return nav;
}

}  // namespace

ParsedPacket check_pulse(const PulseFields& pulse, std::shared_ptr<const void> owner, std::size_t samples,
                         bool real) {
  const bool ci16 = pulse.format == v1::SAMPLE_FORMAT_CI16;
  if (!ci16 && pulse.format != v1::SAMPLE_FORMAT_CF32) {
    return BadPacket{"its format is neither CI16 nor CF32. Set Pulse.format"};
  }
  const std::size_t expected_bytes = samples * (ci16 ? 2 : 4) * (real ? 1 : 2);
  if (pulse.samples.size() != expected_bytes) {
    return BadPacket{
        fmt::format("it has {} bytes of samples, and radar.samples = {} makes {} in {}{}. Check "
                    "radar.samples{} and Pulse.format",
                    pulse.samples.size(), samples, expected_bytes, ci16 ? "ci16" : "cf32",
                    real ? ", with one number to a sample" : "",
                    real || 2 * pulse.samples.size() == expected_bytes ? ", radar.real_samples" : "")};
  }
  if (!(std::abs(pulse.delay_s) < kMaxDelayS)) {
    return BadPacket{fmt::format("its delay_s is {}. Send it in seconds", pulse.delay_s)};
  }
  if (!(std::abs(pulse.squint_deg.value_or(0)) < 90)) {
    return BadPacket{fmt::format("its squint_deg is {}. Send degrees from broadside, under 90",
                                 pulse.squint_deg.value_or(0))};
  }
  if (!is_sound_time(pulse.time_ns)) return BadPacket{"its time_ns is not nanoseconds since 1970"};
  return PulsePacket{pulse.channel, pulse.index, pulse.time_ns,
                     RawPulse{.samples = pulse.samples,
                              .owner = std::move(owner),
                              .format = ci16 ? SampleFormat::kCi16 : SampleFormat::kCf32,
                              .delay_s = pulse.delay_s,
                              .real = real,
                              .squint_deg = pulse.squint_deg}};
}

ParsedPacket parse_packet(std::span<const std::byte> bytes, std::shared_ptr<const void> owner,
                          std::size_t samples, bool real) {
  if (bytes.size() >= INT_MAX) return BadPacket{"it is larger than 2 GB"};
  if (PulseFields pulse; view_plain_pulse(bytes, pulse))
    return check_pulse(pulse, std::move(owner), samples, real);
  if (std::vector<PulseFields> pulses = view_plain_pulses(bytes); !pulses.empty())
    return PulsesPacket{std::move(pulses), std::move(owner)};

  const auto packet = std::make_shared<v1::Packet>();
  if (!packet->ParseFromArray(bytes.data(), static_cast<int>(bytes.size()))) {
    return BadPacket{"it is cut short, or is not a sarflow.v1.Packet"};
  }
  if (packet->has_nav()) return check_nav(packet->nav());
  if (packet->has_end()) return EndPacket{};
  if (packet->has_pulse()) return check_pulse(fields_of(packet->pulse()), packet, samples, real);
  if (packet->pulses().pulses().empty())
    return BadPacket{"it holds no pulse, nav or end. Wrap each in a sarflow.v1.Packet"};
  PulsesPacket many{.owner = packet};
  for (const v1::Pulse& pulse : packet->pulses().pulses()) many.pulses.push_back(fields_of(pulse));
  return many;
}

bool is_plain_pulse(std::span<const std::byte> bytes) {
  PulseFields pulse;
  return view_plain_pulse(bytes, pulse);
}

}  // namespace sarflow
