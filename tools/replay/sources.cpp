#include "tools/replay/sources.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <utility>

#include "pipeline/support/log.hpp"
#include "sarflow/error.hpp"
#include "sarflow/v1/input.pb.h"
#include "tools/simulate/packets.hpp"

namespace sarflow::replay {
namespace {

constexpr std::uint64_t kLapGapNs = 1'000'000'000;

/// The first and the last time stated on each port. The extremes would let one wild time stretch the lap.
/// Times are unsigned here because a recording's may be anything, and sums must wrap without harm.
class LapClock {
 public:
  void see(std::size_t port, mcap::Bytes packet) {
    const std::optional<std::int64_t> time_ns = packet_time_ns(packet);
    if (time_ns) spans_.try_emplace(port, *time_ns, 0).first->second.second = *time_ns;
  }

  void next_lap() {
    std::int64_t longest_ns = 0;
    for (const auto& [port, span] : spans_)
      longest_ns = std::max<std::int64_t>(longest_ns, span.second - span.first);
    shift_ns_ += longest_ns + kLapGapNs;
  }

  /// Valid until the next call. A packet that does not parse stays as it is.
  std::string_view shifted(const RecordedMessage& message) {
    if (shift_ns_ == 0 || !message.parse(packet_)) return mcap::text_of(message.data);
    if (packet_.has_pulse()) packet_.mutable_pulse()->set_time_ns(packet_.pulse().time_ns() + shift_ns_);
    if (packet_.has_pulses()) {
      for (v1::Pulse& pulse : *packet_.mutable_pulses()->mutable_pulses())
        pulse.set_time_ns(pulse.time_ns() + shift_ns_);
    }
    if (packet_.has_nav()) packet_.mutable_nav()->set_time_ns(packet_.nav().time_ns() + shift_ns_);
    packet_.SerializeToString(&bytes_);
    return bytes_;
  }

 private:
  std::map<std::size_t, std::pair<std::uint64_t, std::uint64_t>> spans_;
  std::uint64_t shift_ns_ = 0;
  v1::Packet packet_;
  std::string bytes_;
};

/// Log times without the steps of the clock that took them. A long pause is believed only as far as the times
/// that the packets state bear it out.
class PaceClock {
 public:
  std::int64_t time_ns(const RecordedMessage& message) {
    // Arrivals wander by far less, and a step this small does no harm.
    constexpr double kLeastStepS = 1;
    const double log_s =
        1e-9 * static_cast<double>(message.log_time_ns - last_log_ns_.value_or(message.log_time_ns));
    last_log_ns_ = message.log_time_ns;
    double stated_s = 0;
    if (const std::optional<std::int64_t> stated_ns = packet_time_ns(message.data)) {
      std::int64_t& last_ns = last_stated_ns_.try_emplace(*message.port, *stated_ns).first->second;
      stated_s =
          1e-9 * (static_cast<double>(*stated_ns) - static_cast<double>(std::exchange(last_ns, *stated_ns)));
    }
    const double believed_s = std::clamp(stated_s, 0.0, std::max(log_s, 0.0));
    const bool stepped = std::abs(log_s - believed_s) > kLeastStepS;
    if (stepped && !is_end_packet(message.data))
      log::warning("the times of arrival jump by {:+.1f} s, and the packets' own do not. Skipping that",
                   log_s - believed_s);
    elapsed_s_ += stepped ? believed_s : log_s;
    return std::llround(1e9 * std::clamp(elapsed_s_, -1e9, 1e9));
  }

 private:
  std::optional<std::int64_t> last_log_ns_;
  std::map<std::size_t, std::int64_t> last_stated_ns_;
  double elapsed_s_ = 0;
};

/// The simulator of older releases told of itself only by its truth, which is not sent.
std::string marked_simulated(std::string_view packet) {
  std::string bytes(packet);
  if (is_simulated_nav(mcap::bytes_of(packet)) != false) return bytes;
  // A parser merges two messages that follow each other.
  v1::Packet mark;
  mark.mutable_nav()->set_simulated(true);
  return bytes + mark.SerializeAsString();
}

void check_ports(const RecordingReader& reader, const IngestSettings& ingest) {
  if (!reader.has_input()) {
    throw Error("the recording has no input packets. Give one from `sarflow run`, `simulate` or `import`");
  }
  for (const auto& [id, channel] : reader.index().channels) {
    const std::size_t port = port_of_topic(channel.topic).value_or(kNavPort);
    if (port == kNavPort || port < ingest.channel_endpoints.size()) continue;
    throw Error(fmt::format(
        "the recording has channel {}, but the config has channels 0 to {}. Use the radar's own config", port,
        ingest.channel_endpoints.size() - 1));
  }
}

}  // namespace

bool replay(RecordingReader& reader, const IngestSettings& ingest, PlayOptions options, bool loop,
            const std::atomic<bool>& stop, const Observers& observers) {
  check_ports(reader, ingest);
  if (loop) options.send_end = false;
  Player player(ingest, options, stop);
  LapClock clock;
  const bool has_truth = reader.message_count(kTruthTopic) > 0;
  std::string nav;
  for (;;) {
    reader.select({.topics = is_input_topic});
    bool any = false;
    PaceClock pace;
    while (const std::optional<RecordedMessage> message = reader.next()) {
      if (loop) clock.see(*message->port, message->data);
      std::string_view packet = clock.shifted(*message);
      if (has_truth && message->port == kNavPort) packet = nav = marked_simulated(packet);
      if (!player.send(*message->port, packet, pace.time_ns(*message))) return false;
      if (observers.on_progress) observers.on_progress(reader.progress());
      any = true;
    }
    if (!any) throw Error("not one packet of the recording could be read");
    if (!loop) return player.finish();
    clock.next_lap();
    player.restart_clock();
  }
}

bool stream(simulate::Simulator& simulator, const PlayOptions& options, const std::atomic<bool>& stop,
            const Observers& observers) {
  Player player(simulator.scene().config.ingest, options, stop);
  simulate::PacketStream packets(simulator);
  while (const std::optional<simulate::SimulatedMessage> message = packets.next()) {
    if (message->port && !player.send(*message->port, message->bytes, message->send_time_ns)) return false;
    if (!message->port && observers.on_truth) observers.on_truth(message->bytes);
    if (observers.on_progress) observers.on_progress(packets.progress());
  }
  return player.finish();
}

}  // namespace sarflow::replay
