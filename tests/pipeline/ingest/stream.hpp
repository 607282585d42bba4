#pragma once

// A tiny radar whose samples say which pulse they belong to, and an assembler to play it into.

#include <cstring>
#include <string>
#include <vector>

#include "pipeline/health/condition_text.hpp"
#include "pipeline/ingest/assembler.hpp"
#include "sarflow/v1/input.pb.h"
#include "sarflow/v1/status.pb.h"

namespace sarflow::test {

inline constexpr std::int64_t kStartNs = 1'767'268'800'000'000'000;  // 2026-01-01 12:00:00
inline constexpr std::int64_t kPulseNs = 1'000'000;
inline constexpr std::int64_t kSecondNs = 1'000'000'000;
inline constexpr double kSpeedMps = 100;

inline Config tiny_config(std::size_t channels = 3) {
  Config config;
  config.chain.radar.prf_hz = 1000;
  config.chain.radar.samples = 2;
  config.chain.channels.resize(channels);
  config.chain.window = {.pulses = 64, .hop = 32};
  return config;
}

inline std::int64_t time_of(std::int64_t pulse) { return kStartNs + pulse * kPulseNs; }

inline v1::Packet pulse_message(std::size_t channel, std::uint64_t index, std::int64_t time_ns) {
  v1::Packet packet;
  v1::Pulse& pulse = *packet.mutable_pulse();
  pulse.set_channel(channel);
  pulse.set_index(index);
  pulse.set_time_ns(time_ns);
  pulse.set_delay_s(1e-5);
  pulse.set_format(v1::SAMPLE_FORMAT_CI16);
  const std::uint64_t label = index * 1000 + channel;
  pulse.set_samples(&label, sizeof label);
  return packet;
}

/// Flying east along the equator, over the origin at pulse 0.
inline v1::Packet nav_message(std::int64_t pulse, std::int64_t clock_error_ns = 0) {
  v1::Packet packet;
  v1::Nav& nav = *packet.mutable_nav();
  nav.set_time_ns(time_of(pulse) + clock_error_ns);
  nav.mutable_position()->set_longitude_deg(degrees(kSpeedMps * 1e-3 * static_cast<double>(pulse) / 6378137));
  nav.mutable_velocity_ned_mps()->set_y(kSpeedMps);
  nav.set_yaw_deg(90);
  return packet;
}

class Stream {
 public:
  explicit Stream(const Config& config = tiny_config()) : assembler(config), channels(assembler.nav_port()) {}

  void bytes(std::size_t port, const std::string& packet) {
    const auto owner = std::make_shared<const std::string>(packet);
    assembler.offer({port, std::as_bytes(std::span(*owner)), owner, {}});
  }
  void pulse(std::size_t channel, std::uint64_t index, std::int64_t time_ns) {
    bytes(channel, pulse_message(channel, index, time_ns).SerializeAsString());
  }
  void pulse(std::size_t channel, std::int64_t number) {
    pulse(channel, first_index + number, time_of(number));
  }
  void nav(std::int64_t pulse, std::int64_t clock_error_ns = 0) {
    bytes(channels, nav_message(pulse, clock_error_ns).SerializeAsString());
  }
  /// A fix every 10 pulses, both ends included.
  void navs(std::int64_t first, std::int64_t last, std::int64_t clock_error_ns = 0) {
    for (std::int64_t pulse = first; pulse <= last; pulse += 10) nav(pulse, clock_error_ns);
  }
  /// On every channel but `silent`.
  void pulses(std::int64_t first, std::int64_t end, std::size_t silent = -1) {
    for (std::int64_t number = first; number < end; ++number) {
      for (std::size_t channel = 0; channel < channels; ++channel) {
        if (channel != silent) pulse(channel, number);
      }
    }
  }
  void time_out(const std::vector<std::size_t>& ports) { assembler.time_out(assembler.timeout_of(ports)); }

  [[nodiscard]] const std::deque<PulseSet>& out() { return assembler.output(); }
  [[nodiscard]] v1::Status status() const {
    v1::Status status;
    assembler.describe(status);
    return status;
  }
  v1::Status finish() {
    assembler.finish();
    return status();
  }
  [[nodiscard]] std::string warnings() const {
    std::string text;
    for (const Finding& finding : assembler.findings()) text += sentences_of(to_message(finding)) + '\n';
    return text;
  }

  /// Rows passed on whose samples belong to their pulse and channel.
  [[nodiscard]] std::size_t sound_rows() {
    std::size_t count = 0;
    for (const PulseSet& set : out()) {
      for (std::size_t channel = 0; channel < set.channels.size(); ++channel) {
        const std::uint64_t label = set.stamp.index * 1000 + channel;
        const auto samples = set.channels[channel].samples;
        count += !samples.empty() && std::memcmp(samples.data(), &label, sizeof label) == 0;
      }
    }
    return count;
  }

  Assembler assembler;
  std::size_t channels;
  std::uint64_t first_index = 5000;
};

}  // namespace sarflow::test
