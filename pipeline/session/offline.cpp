#include "pipeline/session/offline.hpp"

#include "pipeline/graph/taps.hpp"
#include "pipeline/health/condition_text.hpp"
#include "pipeline/messages/topics.hpp"
#include "pipeline/session/file_sink.hpp"
#include "pipeline/session/recorded_input.hpp"
#include "pipeline/session/session.hpp"
#include "sarflow/error.hpp"
#include "sarflow/v1/input.pb.h"

namespace sarflow {
namespace {

constexpr std::int64_t kStatusPeriodNs = 1'000'000'000;

}  // namespace

void require_a_used_pulse(const v1::Status& status) {
  std::uint64_t aligned = 0;
  for (const v1::ChannelStatus& channel : status.channels()) aligned = channel.received() + channel.missing();
  if (status.windows_processed() > 0 ||
      (status.pulses_received() > 0 && status.pulses_without_nav() < aligned))
    return;
  std::string causes;
  for (const std::string& warning : status.warnings()) causes += ": " + warning;
  throw Error("no pulse of the recording could be used" +
              (causes.empty() ? ". `sarflow info` shows what it holds, and for how long" : causes));
}

Config config_for(const RecordingReader& reader, const std::filesystem::path& config_path,
                  const Assignments& assignments) {
  if (config_path.empty())
    return parse_config(reader.config_text(), reader.path().string() + " (its config)", assignments);
  Config config = load_config(config_path, assignments);
  config.follows_reloads = false;
  return config;
}

v1::Status feed_recording(RecordingReader& reader, Session& session,
                          const std::function<bool(const RecordedMessage&)>& each) {
  if (!reader.has_input()) {
    throw Error(
        "the recording holds no input packets. Give one made by `run` with [record], `simulate` or `import`");
  }
  const bool whole = read_input(reader, session.assembler().nav_port(),
                                {[&](InputPacket packet) { session.offer(std::move(packet)); },
                                 [&](const v1::Timeout& timeout) { session.time_out(timeout); },
                                 [&](const RecordedMessage& message) {
                                   session.feed();
                                   if (v1::Reload reload; message.topic() == kReloadTopic &&
                                                          session.follows_reloads() && message.parse(reload))
                                     session.reload(reload.keys());
                                   return !each || each(message);
                                 }});
  session.finish();
  v1::Status status = session.status();
  if (whole) require_a_used_pulse(status);
  return status;
}

void add_recording_warnings(const RecordingReader& reader, v1::Status& status) {
  if (const mcap::Damage damage = reader.damage(); damage.stretches > 0) {
    add_condition(status, {Condition::kRecordingDamaged, {static_cast<double>(damage.bytes)}});
  }
  for (const std::string& gap : reader.gaps())
    add_condition(status, with_message({Condition::kRecordingPartMissing}, gap));
}

v1::Status process_recording(RecordingReader& reader, const Config& config, const ProcessOptions& options) {
  FileSink sink(config, options);
  Taps taps(options.taps, config, options.overwrite);
  Session session(never_shedding(config), sink, options.taps.empty() ? nullptr : &taps);
  std::optional<std::int64_t> last_status_ns;
  v1::Status last = feed_recording(reader, session, [&](const RecordedMessage& message) {
    sink.check();
    taps.check();
    sink.set_time(message.log_time_ns);
    if (message.topic() == kTruthTopic) sink.copy(message);
    if (!last_status_ns) last_status_ns = message.log_time_ns;
    if (message.log_time_ns - *last_status_ns >= kStatusPeriodNs) {
      last_status_ns = message.log_time_ns;
      v1::Status status = session.status();
      sink.publish(kStatusTopic, status);
    }
    if (options.on_progress) options.on_progress(reader.progress());
    return options.stop == nullptr || !*options.stop;
  });
  add_recording_warnings(reader, last);
  if (options.stop != nullptr && *options.stop) {
    if (options.overwrite && (is_regular_file(options.output) || !options.taps.empty())) {
      throw Error("stopped. Nothing was written, since a short result must not replace a whole one");
    }
    add_condition(last, {Condition::kInterrupted});
  }
  sink.publish(kStatusTopic, last);
  complete_each({[&] { sink.close(); }, [&] { taps.close(); }});
  return last;
}

}  // namespace sarflow
