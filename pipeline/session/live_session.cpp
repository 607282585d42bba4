#include "pipeline/session/live_session.hpp"

#include <algorithm>
#include <thread>
#include <utility>

#include "pipeline/health/condition_text.hpp"
#include "pipeline/ingest/watchdog.hpp"
#include "pipeline/messages/topics.hpp"
#include "pipeline/publish/publisher.hpp"
#include "pipeline/record/recorder.hpp"
#include "pipeline/session/memory_bound.hpp"
#include "pipeline/session/session.hpp"
#include "pipeline/support/log.hpp"
#include "pipeline/transport/input/endings.hpp"
#include "pipeline/transport/input/ports.hpp"
#include "sarflow/error.hpp"
#include "sarflow/v1/input.pb.h"

namespace sarflow {
namespace {

using namespace std::chrono_literals;
using Clock = std::chrono::steady_clock;

constexpr auto kStatusPeriod = 500ms;
// Between greetings, so that a client that keeps subscribing cannot flood the others.
constexpr auto kLeastStatusPeriod = 20ms;
// Read from one port before the next has its turn.
constexpr std::size_t kBatchPackets = 16;
// Waking for each packet costs more than parsing it. While packets flow, they gather for this long instead.
constexpr auto kGatherTime = 500us;
constexpr auto kIdleWait = 50ms;
// Small packets also wait in the kernel, beyond a port's own queue.
constexpr std::size_t kLeastDrainPackets = 4096;
// A radar may idle for 2 s between its frames.
constexpr double kLongestSilenceS = 2.5;

// One of ZeroMQ's threads receives, and decrypts, all of a connection. More of them than channels or than
// cores would have nothing to do. Each takes two open files, so their number stays well within those kept
// spare.
std::size_t io_threads_for(const Config& config) {
  constexpr std::size_t kMostIoThreads = 16;
  return std::min({config.chain.channels.size(), graph_threads(config), kMostIoThreads});
}

/// The time of day when it was made, plus the time since. NTP or a GPS lock may step the system's clock in
/// flight, and a recording is paced, sought and shared out by these times.
class LogClock {
 public:
  [[nodiscard]] std::int64_t now_ns() const {
    return std::chrono::nanoseconds(day_start_.time_since_epoch() + (Clock::now() - start_)).count();
  }

 private:
  std::chrono::system_clock::time_point day_start_ = std::chrono::system_clock::now();
  Clock::time_point start_ = Clock::now();
};

}  // namespace

class LiveSession::State {
 public:
  State(const Config& config, LiveOptions options)
      : options_(std::move(options)),
        shed_(config.ingest.overload == Overload::kDrop),
        longest_silence_s_(kLongestSilenceS + 2 / config.chain.radar.prf_hz),
        server_(config.access, config.ingest.channel_endpoints.size() + 4, io_threads_for(config)),
        publisher_(server_, config, [this](auto topic, const auto& report) { record(topic, report); }),
        ports_(server_, config),
        endings_(config),
        session_(config, publisher_),
        watchdog_(config.ingest, session_.assembler()) {
    // Last, so that a start that fails leaves no file.
    if (!config.record_path.empty()) {
      recorder_ = std::make_unique<Recorder>(
          config.record_path, config.text,
          RecorderOptions{options_.overwrite_recording,
                          kRecordQueueBytes,
                          !shed_,
                          {config.record_split_mb * 1'000'000, config.record_split_s}});
    }
    log::info("listening on {} channels and nav; reports are at {}", ports_.size() - 1,
              config.publish_endpoint);
    announcer_ = std::jthread([this](const std::stop_token& stop) { announce(stop); });
  }

  v1::Status run(const std::atomic<bool>& stop) {
    try {
      receive(stop);
      drain();
      pass_ends();
      session_.finish();
    } catch (const std::exception& failure) {
      close(failure.what());
      throw;
    }
    return close({});
  }

 private:
  void receive(const std::atomic<bool>& stop) {
    const Assembler& assembler = session_.assembler();
    bool flowing = false;
    for (auto last_look = Clock::now(); !stop;) {
      const bool received = read_ports(false) || (watchdog_.starved() && read_ports(true));
      if (!received && endings_.all_ended() && !ports_.holds_packets()) return;
      if (!received) wait(flowing);
      flowing = received;
      const auto now = Clock::now();
      const std::chrono::duration<double> elapsed = now - std::exchange(last_look, now);
      if (const auto dead = watchdog_.observe(elapsed.count(), received, endings_.take_activity()))
        time_out(assembler.timeout_of(*dead));
      if (watchdog_.radar_fell_silent(session_.longest_gap_s())) {
        log::info("no pulse has come for {:.1f} s, so the open tracks are closed", session_.longest_gap_s());
        v1::Timeout silence;
        silence.set_tracks(true);
        time_out(silence);
      }
      radar_silent_s_ = endings_.any_channel_ended() ? 0 : watchdog_.pulseless_s();
      reload();
      feed();
      if (!watchdog_.idle() || !endings_.any_channel_ended()) continue;
      pass_ends();
      if (assembler.all_ended()) return;
      if (watchdog_.abandoned()) return log::warning("the stream has ended, though a port sent no End");
    }
  }

  void time_out(const v1::Timeout& timeout) {
    record(kTimeoutTopic, timeout);
    session_.time_out(timeout);
  }

  void pass_ends() {
    for (InputPacket& end : endings_.commit()) offer(std::move(end));
  }

  // The recording holds what the assembler saw, in that order, so that `process` decides as the run did.
  void offer(InputPacket packet) {
    if (recorder_) {
      recorder_->record_input(packet.port == session_.assembler().nav_port() ? kNavPort : packet.port,
                              packet.bytes, packet.owner, clock_.now_ns());
    }
    session_.offer(std::move(packet));
  }

  void wait(bool flowing) {
    if (flowing) return std::this_thread::sleep_for(kGatherTime);
    ports_.wait(session_.has_queue() ? 1ms : kIdleWait);
  }

  bool read_ports(bool even_ahead) {
    const Assembler& assembler = session_.assembler();
    const auto may_read = [&](std::size_t port) {
      const Demand demand = assembler.demand(port);
      return demand == Demand::kWanted || (even_ahead && demand == Demand::kAhead);
    };
    ports_.wait(0ms);
    bool received = false;
    for (std::size_t port = 0; port < ports_.size(); ++port) {
      for (std::size_t count = 0; count < kBatchPackets && ports_.may_have_packet(port) && may_read(port);
           ++count) {
        std::optional<TimedPacket> timed = ports_.receive(port);
        if (!timed) break;
        received = true;
        if (std::optional<InputPacket> packet = endings_.filter(std::move(*timed))) offer(std::move(*packet));
      }
    }
    return received;
  }

  void feed() { shed_ ? session_.feed_or_shed() : session_.feed(); }

  // Takes what the ports have received already. The sender may go on for ever, so there is a limit.
  void drain() {
    ports_.release();
    for (std::size_t read = 0;
         read < std::max(2 * ports_.queue_packets(), kLeastDrainPackets) || ports_.holds_packets();
         read += kBatchPackets) {
      if (!read_ports(true)) break;
      feed();
    }
  }

  void record(std::string_view topic, const google::protobuf::Message& message) {
    if (recorder_) recorder_->record_report(topic, message, clock_.now_ns());
  }

  void reload() {
    try {
      const std::optional<std::string> keys = options_.take_reload ? options_.take_reload() : std::nullopt;
      if (!keys) return;
      session_.reload(*keys);
      v1::Reload message;
      message.set_keys(*keys);
      record(kReloadTopic, message);
      session_.board().report(Observer::kReload, 0, {});
      log::info("the config is reloaded, and holds from the next window");
    } catch (const Error& error) {
      // Each refusal is news, even if the last one still stands.
      session_.board().report(Observer::kReload, 0, {});
      std::string_view cause = error.what();
      if (cause.ends_with('.')) cause.remove_suffix(1);
      session_.board().report(Observer::kReload, 0, {{Condition::kReloadRefused, {std::string(cause)}}});
    }
  }

  [[nodiscard]] v1::Status status() const {
    Findings findings;
    if (const double silent_s = radar_silent_s_; silent_s > longest_silence_s_)
      findings.push_back({Condition::kRadarSilent, {silent_s}});
    if (!server_.exposed_endpoint().empty())
      findings.push_back({Condition::kUnencrypted, {server_.exposed_endpoint()}});
    if (const std::uint64_t refused = publisher_.outbox().refused(); refused > 0)
      findings.push_back({Condition::kReportsUnsent, {static_cast<double>(refused)}});
    const RecorderStatus recording = recorder_ ? recorder_->status() : RecorderStatus{};
    if (!recording.write_back_error.empty())
      findings.push_back(with_message({Condition::kRecordingNotKept}, recording.write_back_error));
    const bool lacks_messages = recording.messages_lost > 0 || !recording.error.empty();
    if (lacks_messages) {
      findings.push_back({Condition::kRecordingIncomplete,
                          {static_cast<double>(recording.messages_lost),
                           recording.error.empty() ? "the disk was too slow" : recording.error}});
    }
    session_.board().report(Observer::kLive, 0, findings);
    v1::Status status = session_.status();
    status.set_record_queue_bytes(recording.queued_bytes);
    status.set_recording_failed(lacks_messages || !recording.write_back_error.empty());
    return status;
  }

  void publish(v1::Status& status) {
    publisher_.publish(kStatusTopic, status);
    ++statuses_;
    if (options_.on_status) options_.on_status(status);
  }

  // Has a thread to itself, because the reading thread stands still while the graph pushes back.
  void announce(const std::stop_token& stop) {
    for (auto due = Clock::now(); !stop.stop_requested();) {
      if (!publisher_.await_subscription(kIdleWait) && Clock::now() < due) continue;
      v1::Status latest = status();
      // Only close() may say so: it is the last word.
      latest.set_ended(false);
      publish(latest);
      due = Clock::now() + kStatusPeriod;
      std::this_thread::sleep_for(kLeastStatusPeriod);
    }
  }

  v1::Status close(const std::string& failure) {
    announcer_ = {};
    publisher_.await_subscription(0ms);
    const auto final_status = [&] {
      v1::Status last = status();
      last.set_ended(true);
      last.set_sequence(statuses_);
      if (!failure.empty()) add_condition(last, with_message({Condition::kStopped}, failure));
      return last;
    };
    // The recording closes first, so that subscribers learn whether its end reached the disk.
    record(kStatusTopic, final_status());
    if (recorder_) recorder_->close();
    v1::Status last = final_status();
    publish(last);
    return last;
  }

  LiveOptions options_;
  bool shed_;
  double longest_silence_s_;
  std::atomic<double> radar_silent_s_ = 0;
  std::uint64_t statuses_ = 0;
  LogClock clock_;
  std::unique_ptr<Recorder> recorder_;
  Server server_;
  Publisher publisher_;
  Ports ports_;
  Endings endings_;
  Session session_;
  Watchdog watchdog_;
  std::jthread announcer_;
};

LiveSession::LiveSession(const Config& config, LiveOptions options)
    : state_(std::make_unique<State>(config, std::move(options))) {}

LiveSession::~LiveSession() = default;

v1::Status LiveSession::run(const std::atomic<bool>& stop) { return state_->run(stop); }

}  // namespace sarflow
