#include "pipeline/session/offline.hpp"

#include <fmt/core.h>

#include "pipeline/session/file_sink.hpp"
#include "pipeline/session/processor.hpp"
#include "sarflow/error.hpp"
#include "sarflow/v1/input.pb.h"

namespace sarflow {
namespace {

constexpr std::int64_t kStatusPeriodNs = 1'000'000'000;

void require_a_used_pulse(const v1::Status& status) {
  std::uint64_t aligned = 0;
  for (const v1::ChannelStatus& channel : status.channels()) aligned = channel.received() + channel.missing();
  if (status.windows_processed() > 0 ||
      (status.pulses_received() > 0 && status.pulses_without_nav() < aligned))
    return;
  std::string causes;
  for (const std::string& warning : status.warnings()) causes += ": " + warning;
  throw Error("no pulse of the recording could be used" +
              (causes.empty() ? ". `sarflow info` shows what it holds" : causes));
}

}  // namespace

Config config_for(const RecordingReader& reader, const std::filesystem::path& recording_path,
                  const std::filesystem::path& config_path) {
  return config_path.empty() ? parse_config(reader.config_text(), recording_path.string() + " (its config)")
                             : load_config(config_path);
}

v1::Status feed_recording(RecordingReader& reader, Processor& processor,
                          const std::function<bool(const RecordedMessage&)>& each) {
  if (!reader.has_input()) {
    throw Error(
        "the recording holds no input packets. Give one made by `run` with [record], `simulate` or `import`");
  }
  const std::size_t nav_port = processor.assembler().nav_port();
  bool stopped = false;
  while (std::optional<RecordedMessage> message = reader.next()) {
    stopped = each && !each(*message);
    if (stopped) break;
    if (const std::optional<std::size_t> port = message->port) {
      if (*port != kNavPort && *port >= nav_port) {
        throw Error(
            fmt::format("the recording has a channel {}, and the config has only {} channels. Give each a "
                        "[[channel]] table",
                        *port, nav_port));
      }
      processor.offer({*port == kNavPort ? nav_port : *port, message->data, std::move(message->owner),
                       std::chrono::steady_clock::now()});
    } else if (v1::Timeout timeout; message->topic() == kTimeoutTopic && message->parse(timeout)) {
      processor.time_out(timeout);
    }
    processor.feed();
  }
  processor.finish();
  v1::Status status = processor.status();
  if (!stopped) require_a_used_pulse(status);
  return status;
}

v1::Status process_recording(RecordingReader& reader, const Config& config, const ProcessOptions& options) {
  FileSink sink(config, options);
  Processor processor(never_shedding(config), sink);
  std::optional<std::int64_t> last_status_ns;
  v1::Status last = feed_recording(reader, processor, [&](const RecordedMessage& message) {
    sink.check();
    sink.set_time(message.log_time_ns);
    if (message.topic() == kTruthTopic) sink.copy(message);
    if (!last_status_ns) last_status_ns = message.log_time_ns;
    if (message.log_time_ns - *last_status_ns >= kStatusPeriodNs) {
      last_status_ns = message.log_time_ns;
      v1::Status status = processor.status();
      sink.publish("status", status);
    }
    if (options.on_progress) options.on_progress(reader.progress());
    return options.stop == nullptr || !*options.stop;
  });
  if (const mcap::Damage damage = reader.damage(); damage.stretches > 0) {
    last.add_warnings(fmt::format("{} damaged bytes of the recording were skipped", damage.bytes));
  }
  if (options.stop != nullptr && *options.stop) last.add_warnings("stopped before the end of the recording");
  sink.publish("status", last);
  sink.close();
  return last;
}

}  // namespace sarflow
