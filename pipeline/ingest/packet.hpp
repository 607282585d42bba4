#pragma once

// Reads and checks one input packet. A pulse's samples stay where they are.

#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <variant>
#include <vector>

#include "nodes/geometry/earth.hpp"
#include "nodes/stream/pulse.hpp"

namespace sarflow {

/// Times beyond this are malformed, so the difference of two times never overflows. It falls in 2115.
inline constexpr std::int64_t kMaxTimeNs = 4'600'000'000'000'000'000;

/// The queues are sized for packets of many pulses up to this size. Its samples then take five times as long
/// to receive as the packet does, so a larger one would save little.
inline constexpr std::size_t kManyPulsesBytes = std::size_t{64} << 10;

struct PulsePacket {
  std::uint32_t channel = 0;
  std::uint64_t index = 0;
  std::int64_t time_ns = 0;
  RawPulse raw;
};

struct NavPacket {
  std::int64_t time_ns = 0;
  Geodetic position;
  Vec3 velocity_ned_mps;
  Attitude attitude;
};

struct EndPacket {};

struct BadPacket {
  std::string reason;
};

/// A v1::Pulse whose samples lie elsewhere.
struct PulseFields {
  std::uint32_t channel = 0;
  std::uint64_t index = 0;
  std::int64_t time_ns = 0;
  double delay_s = 0;
  std::uint32_t format = 0;
  std::span<const std::byte> samples;
  std::optional<double> squint_deg;
};

/// One pulse or more, each of which has yet to pass check_pulse().
struct PulsesPacket {
  std::vector<PulseFields> pulses;
  std::shared_ptr<const void> owner;
};

using ParsedPacket = std::variant<BadPacket, PulsePacket, PulsesPacket, NavPacket, EndPacket>;

/// `owner` keeps `bytes` alive. A sound pulse has exactly `samples` samples, of one number each if they are
/// `real`.
[[nodiscard]] ParsedPacket parse_packet(std::span<const std::byte> bytes, std::shared_ptr<const void> owner,
                                        std::size_t samples, bool real = false);

/// The checks of parse_packet(), for one of many pulses, or for one that never was encoded.
[[nodiscard]] ParsedPacket check_pulse(const PulseFields& pulse, std::shared_ptr<const void> owner,
                                       std::size_t samples, bool real);

/// Whether the packet is one pulse, with no field that this version does not know.
[[nodiscard]] bool is_plain_pulse(std::span<const std::byte> bytes);

}  // namespace sarflow
