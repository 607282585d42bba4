#include "pipeline/session/recorded_input.hpp"

#include <fmt/core.h>

#include <utility>

#include "sarflow/error.hpp"
#include "sarflow/v1/input.pb.h"

namespace sarflow {

bool read_input(RecordingReader& reader, std::size_t channels, const InputHandlers& handlers) {
  std::chrono::steady_clock::time_point arrival;
  std::size_t last_port = kNavPort;
  while (std::optional<RecordedMessage> message = reader.next()) {
    if (handlers.before && !handlers.before(*message)) return false;
    if (const std::optional<std::size_t> port = message->port) {
      if (*port != kNavPort && *port >= channels) {
        throw Error(
            fmt::format("the recording has a channel {}, and the config has only {} channels. Give each a "
                        "[[channel]] table",
                        *port, channels));
      }
      // The clock costs a tenth of a packet, so it is read once for each round of the ports.
      if (*port <= std::exchange(last_port, *port)) arrival = std::chrono::steady_clock::now();
      handlers.offer({std::min(*port, channels), message->data, std::move(message->owner), arrival});
    } else if (v1::Timeout timeout; message->topic() == kTimeoutTopic && message->parse(timeout)) {
      handlers.time_out(timeout);
    }
  }
  return true;
}

void for_each_pulse(RecordingReader& reader, Assembler& assembler,
                    const std::function<bool(PulseSet&)>& each) {
  bool more = true;
  const auto drain = [&] {
    for (PulseSet& pulse : assembler.output()) more = more && (pulse.channels.empty() || each(pulse));
    assembler.output().clear();
    return more;
  };
  reader.select(
      {.topics = [](std::string_view topic) { return is_input_topic(topic) || topic == kTimeoutTopic; }});
  if (read_input(reader, assembler.nav_port(),
                 {[&](InputPacket packet) { assembler.offer(std::move(packet)); },
                  [&](const v1::Timeout& timeout) { assembler.time_out(timeout); },
                  [&](const RecordedMessage& /*message*/) { return drain(); }})) {
    assembler.finish();
    drain();
  }
  reader.select({});
}

}  // namespace sarflow
