#include <fmt/core.h>

#include <mutex>

#include "pipeline/messages/part_message.hpp"
#include "pipeline/messages/topics.hpp"
#include "pipeline/session/file_sink.hpp"
#include "pipeline/session/recorded_input.hpp"
#include "pipeline/session/session.hpp"
#include "pipeline/shard/part_file.hpp"
#include "pipeline/shard/share.hpp"
#include "sarflow/error.hpp"
#include "sarflow/v1/part.pb.h"

namespace sarflow {
namespace {

/// Stands on both sides of the graph. It lets in the pulses that the share needs, and lets out the dwells
/// that are its own.
class ShareFilter final : public ReportSink {
 public:
  ShareFilter(const Share& share, double prf_hz, ReportSink& file)
      : share_(share), prf_hz_(prf_hz), file_(file), begun_(!share.from) {}

  void set_log_time(std::int64_t log_time_ns) { log_time_ns_ = std::max(log_time_ns_, log_time_ns); }

  bool admit(PulseStamp& stamp) {
    if (share_.run_start && stamp.segment == 0) {
      const std::uint64_t position = stamp.index - *share_.run_start;
      if (stamp.burst_start > 0) stamp.burst_start += position - stamp.position;
      stamp.position = position;
    }
    if (!begun_ && passes(share_.from, stamp)) {
      const std::scoped_lock lock(mutex_);
      begun_ = true;
      first_ = stamp;
      first_segment_ = previous_ ? previous_->segment : stamp.segment;
    }
    ended_ = ended_ || passes(share_.to, stamp);
    if (ended_) return false;
    if (begun_) {
      const bool continues =
          previous_ && previous_->segment == stamp.segment && previous_->burst_start == stamp.burst_start;
      windows_due_ += windows_in(stamp.position + 1 - stamp.burst_start) -
                      windows_in(continues ? previous_->position + 1 - stamp.burst_start : 0);
    }
    previous_ = stamp;
    if (begun_ || !share_.from || !share_.from->pulse) return begun_;
    const PulseMark seam = *share_.from->pulse;
    return in_one_run({stamp.index, stamp.time_ns}, seam, prf_hz_) &&
           seam.index - stamp.index <= share_.lead_pulses;
  }

  void publish(std::string_view topic, google::protobuf::Message& message) override {
    if (topic != kPartTopic) return;
    auto& dwell = static_cast<v1::PartDwell&>(message);
    const std::scoped_lock lock(mutex_);
    const std::pair end(dwell.segment(), dwell.first_pulse() + dwell.pulses() - 1);
    if (!begun_ || end < std::pair(first_.segment, first_.index)) return;
    dwell.set_segment(dwell.segment() - first_segment_);
    ++windows_written_;
    file_.publish(topic, dwell);
  }

  [[nodiscard]] bool wanted(std::string_view /*topic*/) const override { return false; }
  void set_simulated(bool simulated) override { file_.set_simulated(simulated); }

  [[nodiscard]] bool ended() const { return ended_; }

  /// These two are for after the graph has finished.
  void count_windows(v1::Status& status) const {
    status.set_windows_processed(windows_written_);
    status.set_windows_dropped(windows_due_ - std::min(windows_due_, windows_written_));
  }
  [[nodiscard]] mcap::Properties seams() const {
    return {{part::kFrom, share_.from ? name(*share_.from, begun_) : "start"},
            {part::kTo, share_.to ? name(*share_.to, ended_) : "end"}};
  }

 private:
  static std::string name(const Seam& seam, bool reached) {
    return reached && seam.pulse ? fmt::format("pulse {}", seam.pulse->index) : "end";
  }

  [[nodiscard]] bool passes(const std::optional<Seam>& seam, const PulseStamp& stamp) const {
    return seam && seam->pulse && log_time_ns_ >= seam->log_time_ns && stamp.index >= seam->pulse->index &&
           in_one_run({stamp.index, stamp.time_ns}, *seam->pulse, prf_hz_);
  }

  [[nodiscard]] std::uint64_t windows_in(std::uint64_t pulses) const {
    const WindowSettings& window = share_.window;
    return window.hop == 0 || pulses < window.pulses ? 0 : (pulses - window.pulses) / window.hop + 1;
  }

  Share share_;
  double prf_hz_;
  ReportSink& file_;
  std::int64_t log_time_ns_ = std::numeric_limits<std::int64_t>::min();
  std::optional<PulseStamp> previous_;
  std::uint64_t windows_due_ = 0;
  bool ended_ = false;

  std::mutex mutex_;  ///< The graph's threads publish, and read what follows.
  bool begun_;
  PulseStamp first_;
  std::uint64_t first_segment_ = 0;
  std::uint64_t windows_written_ = 0;
};

void check_divisible(const Config& config, const ProcessOptions& options) {
  if (config.image || !config.chain.detect) {
    throw Error(
        "shards hold detections and tracks only. Give a --config with [detect] and without [image], and "
        "form images with `sarflow image`");
  }
  if (options.display_products) throw Error("shards hold detections and tracks only. Leave out --maps");
}

std::string source_name(const RecordingReader& reader) {
  return fmt::format("{} pulses, logged from {} to {} ns", reader.message_count(input_topic(0)),
                     reader.index().start_ns, reader.index().end_ns);
}

}  // namespace

v1::Status process_part(RecordingReader& reader, const Config& config, Shard shard,
                        const ProcessOptions& options) {
  check_divisible(config, options);
  if (config.follows_reloads && reader.message_count(kReloadTopic) > 0) {
    throw Error(
        "the config was reloaded during this recording, which shards cannot follow. Process it whole, or "
        "give one --config for all of it");
  }
  FileSink file(config, options);
  file.add_properties({{part::kFormat, part::kPresentFormat},
                       {part::kShard, fmt::format("{}/{}", shard.index, shard.count)},
                       {part::kSource, source_name(reader)}});
  Config job = never_shedding(config);
  const Share share = plan_share(reader, job, shard);
  job.chain.window = share.window;
  job.defer_tracking = true;
  ShareFilter filter(share, config.chain.radar.prf_hz, file);
  Session session(job, filter);
  session.set_filter([&filter](PulseStamp& stamp) { return filter.admit(stamp); });

  if (share.read_nav_from_ns < share.read_from_ns) {
    reader.select({share.read_nav_from_ns, share.read_from_ns - 1, is_nav_topic});
    read_input(reader, job.chain.channels.size(), {[&](InputPacket nav) { session.offer(std::move(nav)); }});
  }

  // Packets are counted between the seams' log times, so that the parts' counters add up.
  std::optional<v1::Status> before;
  std::optional<v1::Status> after;
  const auto stopped = [&] { return options.stop != nullptr && *options.stop; };
  const double span_ns =
      double(share.to ? share.to->log_time_ns : reader.index().end_ns) - double(share.read_from_ns);
  reader.select({.from_ns = share.read_from_ns});
  const v1::Status last = feed_recording(reader, session, [&](const RecordedMessage& message) {
    const std::int64_t time_ns = message.log_time_ns;
    file.check();
    file.set_time(time_ns);
    filter.set_log_time(time_ns);
    if (!before && (!share.from || time_ns >= share.from->log_time_ns)) before = session.status();
    if (!after && share.to && time_ns >= share.to->log_time_ns) after = session.status();
    if (before && !after && message.topic() == kTruthTopic) file.copy(message);
    if (options.on_progress)
      options.on_progress(std::min((double(time_ns) - double(share.read_from_ns)) / (span_ns + 1), 1.0));
    return !filter.ended() && !stopped();
  });
  if (stopped()) throw Error(fmt::format("stopped. Part {}/{} was not written", shard.index, shard.count));

  v1::Status status = after.value_or(last);
  part::add_counters(status, before.value_or(status), -1);
  filter.count_windows(status);
  status.set_ended(true);
  add_recording_warnings(reader, status);
  file.publish(kStatusTopic, status);
  file.add_properties(filter.seams());
  file.close();
  return status;
}

}  // namespace sarflow
