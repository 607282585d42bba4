#include "pipeline/session/live_session.hpp"

#include <algorithm>
#include <thread>
#include <utility>

#include "pipeline/ingest/endings.hpp"
#include "pipeline/ingest/ports.hpp"
#include "pipeline/ingest/watchdog.hpp"
#include "pipeline/messages/topics.hpp"
#include "pipeline/publish/publisher.hpp"
#include "pipeline/record/recorder.hpp"
#include "pipeline/session/memory_bound.hpp"
#include "pipeline/session/session.hpp"
#include "pipeline/support/log.hpp"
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
        server_(config.access, config.ingest.channel_endpoints.size() + 4),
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
    if (!server_.exposed_endpoint().empty()) log::warning("{}", exposure());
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
        log::warning("no pulse has come for {:.1f} s, so the open tracks are closed",
                     session_.longest_gap_s());
        v1::Timeout silence;
        silence.set_tracks(true);
        time_out(silence);
      }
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

  [[nodiscard]] std::string exposure() const {
    return fmt::format(
        "{} is open to the network with no encryption, so anyone there can use it. Bind 127.0.0.1, or "
        "set [access] with keys from `sarflow keygen`",
        server_.exposed_endpoint());
  }

  [[nodiscard]] v1::Status status() const {
    v1::Status status = session_.status();
    if (!server_.exposed_endpoint().empty()) status.add_warnings(exposure());
    if (const std::uint64_t refused = publisher_.outbox().refused(); refused > 0) {
      status.add_warnings(fmt::format(
          "{} reports went to no subscriber, because their queue was full. Raise publish.queue_mb", refused));
    }
    if (!recorder_) return status;
    const RecorderStatus recording = recorder_->status();
    status.set_record_queue_bytes(recording.queued_bytes);
    const bool lacks_messages = recording.messages_lost > 0 || !recording.error.empty();
    status.set_recording_failed(lacks_messages || !recording.write_back_error.empty());
    if (!recording.write_back_error.empty()) status.add_warnings(recording.write_back_error);
    if (lacks_messages) {
      status.add_warnings(fmt::format("the recording lacks {} messages{}{}", recording.messages_lost,
                                      recording.error.empty() ? "" : ": ", recording.error));
    }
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
      if (!failure.empty()) last.add_warnings("stopped: " + failure);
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
