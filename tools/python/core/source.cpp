#include "tools/python/core/source.hpp"

#include <fmt/core.h>

#include <cmath>

#include "pipeline/config/reload.hpp"
#include "pipeline/messages/convert.hpp"
#include "pipeline/session/offline.hpp"
#include "pipeline/session/session.hpp"
#include "sarflow/error.hpp"
#include "sarflow/v1/input.pb.h"

namespace sarflow::python {
namespace {

Config config_of(const Input& input, const RecordingReader* reader) {
  if (input.config_text) {
    Config config = parse_config(*input.config_text, "config", input.assignments);
    config.follows_reloads = false;
    return config;
  }
  if (reader != nullptr) return config_for(*reader, input.config_path, input.assignments);
  if (input.config_path.empty()) throw Error("pulses do not say which radar they are of. Give config=");
  return load_config(input.config_path, input.assignments);
}

void check_cube(const Cube& cube, const ChainSettings& chain) {
  if (cube.channels != chain.channels.size() || cube.samples_per_pulse != chain.radar.samples) {
    throw Error(
        fmt::format("the samples have {} channels of {} samples, and the config has {} of {}. Order the axes "
                    "as [pulse, channel, sample], and check radar.samples",
                    cube.channels, cube.samples_per_pulse, chain.channels.size(), chain.radar.samples));
  }
  if (cube.real != chain.radar.real_samples) {
    throw Error(cube.real ? "the samples are real. Give complex ones, or set radar.real_samples"
                          : "the samples are complex, and radar.real_samples is set. Give real ones");
  }
  const std::size_t rows = cube.index.size() * cube.channels;
  if (cube.time_ns.size() != rows || cube.delay_s.size() != rows ||
      (!cube.squint_deg.empty() && cube.squint_deg.size() != rows) ||
      cube.nav.size() != cube.nav_time_ns.size())
    throw Error("the times, delays and squints do not match the pulses. Give one of each for each pulse");
}

}  // namespace

Source::Source(const Input& input)
    : reader_(input.cube ? nullptr : std::make_unique<RecordingReader>(input.files)),
      cube_(input.cube),
      config_(config_of(input, reader_.get())) {
  if (cube_) check_cube(*cube_, config_.chain);
}

double Source::progress() const {
  return reader_ ? reader_->progress()
                 : static_cast<double>(pulses_sent_) / static_cast<double>(cube_->index.size() + 1);
}

bool Source::step(const Outlets& outlets) {
  if (reader_) return step_recording(outlets);
  const bool pulses_left = pulses_sent_ < cube_->index.size();
  const bool fixes_left = fixes_sent_ < cube_->nav.size();
  if (pulses_left) time_ns_ = cube_->time_ns[pulses_sent_ * cube_->channels];
  // Nav runs one fix ahead, as on a live link.
  const bool nav_due =
      fixes_sent_ == 0 || !pulses_left ||
      static_cast<double>(cube_->nav_time_ns[fixes_sent_ - 1]) + 1e9 * config_.ingest.nav_time_offset_s <=
          static_cast<double>(time_ns_);
  if (fixes_left && nav_due) {
    send_nav(outlets);
  } else if (pulses_left) {
    send_pulse(outlets);
  }
  return pulses_left || fixes_left;
}

bool Source::step_recording(const Outlets& outlets) {
  std::optional<RecordedMessage> message = reader_->next();
  if (!message) {
    if (reader_->has_input()) return false;
    throw Error(
        "the recording holds no input packets. Give one made by `run` with [record], `simulate` or `import`");
  }
  time_ns_ = message->log_time_ns;
  const std::size_t channels = config_.chain.channels.size();
  if (const std::optional<std::size_t> port = message->port) {
    if (*port != kNavPort && *port >= channels) {
      throw Error(
          fmt::format("the recording has a channel {}, and the config has only {} channels. Give each a "
                      "[[channel]] table",
                      *port, channels));
    }
    outlets.packet({std::min(*port, channels), message->data, std::move(message->owner),
                    std::chrono::steady_clock::now()});
  } else {
    outlets.other(*message);
  }
  return true;
}

void Source::send_nav(const Outlets& outlets) {
  const std::array<double, 10>& fix = cube_->nav[fixes_sent_];
  v1::Packet packet;
  v1::Nav& nav = *packet.mutable_nav();
  nav.set_time_ns(cube_->nav_time_ns[fixes_sent_++]);
  assign(nav.mutable_position(), Geodetic{fix[0], fix[1], fix[2]});
  assign(nav.mutable_velocity_ned_mps(), Vec3{fix[3], fix[4], fix[5]});
  nav.set_roll_deg(fix[6]);
  nav.set_pitch_deg(fix[7]);
  nav.set_yaw_deg(fix[8]);
  nav.set_simulated(fix[9] != 0);
  const auto bytes = std::make_shared<const std::string>(packet.SerializeAsString());
  outlets.packet(
      {cube_->channels, std::as_bytes(std::span(*bytes)), bytes, std::chrono::steady_clock::now()});
}

void Source::send_pulse(const Outlets& outlets) {
  const Cube& cube = *cube_;
  const std::size_t row_bytes = cube.samples_per_pulse * (cube.ci16 ? 2 : 4) * (cube.real ? 1 : 2);
  const std::uint32_t format = cube.ci16 ? v1::SAMPLE_FORMAT_CI16 : v1::SAMPLE_FORMAT_CF32;
  const std::size_t pulse = pulses_sent_++;
  for (std::uint32_t channel = 0; channel < cube.channels; ++channel) {
    const std::size_t row = pulse * cube.channels + channel;
    const std::byte* samples = cube.samples + static_cast<std::ptrdiff_t>(pulse) * cube.pulse_stride_bytes +
                               channel * cube.channel_stride_bytes;
    std::optional<double> squint_deg;
    if (!cube.squint_deg.empty() && !std::isnan(cube.squint_deg[row])) squint_deg = cube.squint_deg[row];
    ParsedPacket checked = check_pulse({channel,
                                        cube.index[pulse],
                                        cube.time_ns[row],
                                        cube.delay_s[row],
                                        format,
                                        {samples, row_bytes},
                                        squint_deg},
                                       cube_, cube.samples_per_pulse, cube.real);
    if (const auto* bad = std::get_if<BadPacket>(&checked))
      throw Error(fmt::format("pulse {} cannot be used: {}", pulse, bad->reason));
    outlets.pulse(std::get<PulsePacket>(std::move(checked)));
  }
}

PulseStream::PulseStream(const Input& input) : source_(input), assembler_(never_shedding(source_.config())) {}

std::optional<PulseSet> PulseStream::next(const Tick& tick) {
  const Outlets outlets{[this](InputPacket packet) {
                          if (packet.port == assembler_.nav_port())
                            simulated_ = is_simulated_nav(packet.bytes).value_or(simulated_);
                          assembler_.offer(std::move(packet));
                        },
                        [this](PulsePacket pulse) { assembler_.offer(std::move(pulse)); },
                        [this](const RecordedMessage& message) { take(message); }};
  while (ready_.empty() && !ended_) {
    tick(source_.progress());
    ended_ = !source_.step(outlets);
    if (ended_) assembler_.finish();
    collect();
  }
  if (ready_.empty()) return std::nullopt;
  PulseSet pulse = std::move(ready_.front());
  ready_.pop_front();
  return pulse;
}

void PulseStream::take(const RecordedMessage& message) {
  const Config& config = source_.config();
  if (message.topic() == kTruthTopic && on_truth) on_truth(message);
  if (v1::Reload reload; message.topic() == kReloadTopic && config.follows_reloads && config.chain.detect &&
                         message.parse(reload))
    tunings_.push_back(read_tuning(reload.keys(), config));
  if (v1::Timeout timeout; message.topic() == kTimeoutTopic && message.parse(timeout)) {
    assembler_.time_out(timeout);
    collect();
    if (timeout.tracks()) ready_.emplace_back();
  }
}

void PulseStream::collect() {
  for (PulseSet& pulse : assembler_.output()) {
    pulse.stamp.tuning = tunings_.empty() ? nullptr : &tunings_.back();
    if (!pulse.channels.empty()) ready_.push_back(std::move(pulse));
  }
  assembler_.output().clear();
}

}  // namespace sarflow::python
