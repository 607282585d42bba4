#include "pipeline/session/session.hpp"

#include <algorithm>
#include <utility>

#include "pipeline/config/reload.hpp"
#include "pipeline/record/recording.hpp"
#include "sarflow/v1/input.pb.h"
#include "sarflow/v1/status.pb.h"

namespace sarflow {
namespace {

// With drop, this much data may wait beyond one window before any is shed. It rides out a busy moment.
constexpr double kSlackS = 0.25;
// Windows that are already in the graph keep their rations, so the rest of the queue is left for them.
constexpr double kRationedShare = 0.6;
// The real-time margin is taken over one to two of these periods of data.
constexpr double kMarginPeriodS = 5;
constexpr double kReviewPeriodS = 0.1;

}  // namespace

Session::Session(const Config& config, ReportSink& sink, Taps* taps)
    : config_(config),
      prf_hz_(config.chain.radar.prf_hz),
      detects_(config.chain.detect.has_value()),
      track_(config.track),
      sink_(sink),
      graph_(config, sink, taps),
      hardware_(config),
      assembler_(config) {
  window_ = graph_.window();
}

void Session::offer(InputPacket packet) {
  const std::scoped_lock lock(mutex_);
  if (packet.port == assembler_.nav_port()) {
    if (const std::optional<bool> simulated = is_simulated_nav(packet.bytes)) sink_.set_simulated(*simulated);
  }
  assembler_.offer(std::move(packet));
  collect();
}

void Session::offer(PulsePacket pulse) {
  const std::scoped_lock lock(mutex_);
  assembler_.offer(std::move(pulse));
  collect();
}

void Session::time_out(const v1::Timeout& timeout) {
  std::unique_lock lock(mutex_);
  assembler_.time_out(timeout);
  collect();
  lock.unlock();
  if (!timeout.tracks()) return;
  feed();
  graph_.close_tracks();
}

void Session::reload(std::string_view keys) {
  if (detects_) track_ = *tunings_.emplace_back(read_tuning(keys, config_)).track;
}

void Session::collect() {
  std::deque<PulseSet>& pulses = assembler_.output();
  if (pulses.empty()) return;
  burst_pulses_ = std::max(queue_.empty() ? 0 : burst_pulses_, pulses.size());
  for (PulseSet& pulse : pulses) {
    if (!pulse.channels.empty()) last_usable_ns_ = pulse.stamp.time_ns;
    nav_gap_too_long_ =
        last_usable_ns_ && seconds_between(*last_usable_ns_, pulse.stamp.time_ns) > longest_gap_s();
    pulse.stamp.tuning = tunings_.empty() ? nullptr : &tunings_.back();
    if (!admit_ || admit_(pulse.stamp)) queue_.push(std::move(pulse));
  }
  pulses_since_review_ += pulses.size();
  pulses.clear();
  windows_cut_off_ = queue_.windows_cut_off(window_, false);
  window_pulses_ = window_.pulses;
  if (static_cast<double>(pulses_since_review_) < kReviewPeriodS * prf_hz_) return;
  pulses_since_review_ = 0;
  review();
  // A warning waits a second for its cause. A notice is most often the scene's doing, and can wait longer.
  const Board::Symptom symptom = board().new_symptom();
  if (symptom == Board::Symptom::kWarning || !hardware_.findings().empty()) hardware_.hurry(10);
  if (symptom == Board::Symptom::kNotice) hardware_.hurry(3);
}

void Session::review() const {
  Findings findings = assembler_.findings();
  const auto window = static_cast<double>(window_pulses_);
  if (const auto burst = static_cast<double>(assembler_.burst_pulses());
      detects_ && burst > 0 && burst < window)
    findings.push_back({Condition::kBurstShort, {burst, window}});
  if (ended_ && detects_ && pulses_fed_ > 0) {
    const GraphStatistics done = graph_.statistics();
    if (done.windows_processed + done.windows_dropped + windows_cut_off_ == 0)
      findings.push_back({Condition::kStreamShort, {window}});
  }
  if (std::exchange(shed_at_review_, queue_.pulses_shed()) != queue_.pulses_shed())
    findings.push_back({Condition::kOverload});
  board().report(Observer::kDiagnosis, assembler_.time_ns(), hardware_.findings());
  board().report(Observer::kLink, assembler_.time_ns(), findings);
}

void Session::feed_one() {
  std::unique_lock lock(mutex_);
  PulseSet pulse = queue_.pop();
  ++pulses_fed_;
  lock.unlock();
  hardware_.add(pulse);
  graph_.push(std::move(pulse));
  if (window_.pulses == 0) window_ = graph_.window();
}

void Session::close_tracks_without_nav() {
  if (!queue_.empty() || !std::exchange(nav_gap_too_long_, false)) return;
  last_usable_ns_.reset();
  graph_.close_tracks();
}

void Session::feed() {
  while (!queue_.empty()) feed_one();
  close_tracks_without_nav();
}

void Session::feed_or_shed() {
  while (!queue_.empty() && graph_.has_room()) feed_one();
  close_tracks_without_nav();
  // Pulses that waited for nav or for a dead channel come in a burst, which is not overload.
  const std::size_t slack =
      std::min(static_cast<std::size_t>(kSlackS * prf_hz_) + burst_pulses_, assembler_.capacity());
  // The time for a window's peaks shrinks as the queue grows, and is gone well before a window must be shed.
  const double filled = static_cast<double>(queue_.size() - std::min(queue_.size(), burst_pulses_)) /
                        (kRationedShare * (static_cast<double>(window_.pulses) + kSlackS * prf_hz_));
  graph_.set_spare_s((static_cast<double>(window_.hop) / prf_hz_ + kSlackS) * (1 - filled));
  const std::scoped_lock lock(mutex_);
  if (queue_.shed(window_, slack) > 0) burst_pulses_ = 0;
}

void Session::finish() {
  {
    const std::scoped_lock lock(mutex_);
    assembler_.finish();
    collect();
  }
  graph_.set_spare_s(HUGE_VAL);  // Nothing more is coming.
  feed();
  graph_.finish();
  hardware_.finish();
  const std::scoped_lock lock(mutex_);
  windows_cut_off_ = queue_.windows_cut_off(window_, true);
  window_pulses_ = window_.pulses;
  ended_ = true;
  review();
  board().finish();
}

v1::Status Session::status() const {
  const GraphStatistics statistics = graph_.statistics();
  v1::Status status;
  const std::scoped_lock lock(mutex_);
  assembler_.describe(status);
  describe_graph(statistics, status);
  describe_load(statistics, status);
  review();
  board().describe(status);
  status.set_ended(ended_);
  return status;
}

void Session::describe_load(const GraphStatistics& statistics, v1::Status& status) const {
  status.set_windows_dropped(statistics.windows_dropped + (detects_ ? windows_cut_off_ : 0));
  status.set_pulses_shed(queue_.pulses_shed());
  status.set_pulses_queued(queue_.size());

  Work work{pulses_fed_, 0};
  for (const auto& stage : statistics.stage_busy_s) work.busy_s += stage.second;
  if (static_cast<double>(work.pulses - newer_work_.pulses) > kMarginPeriodS * prf_hz_) {
    older_work_ = std::exchange(newer_work_, work);
  }
  const Work since = ended_ ? Work{} : older_work_;
  if (statistics.windows_processed == 0 || work.busy_s <= since.busy_s) return;
  const double data_s = static_cast<double>(work.pulses - since.pulses) / prf_hz_;
  status.set_real_time_margin(data_s * static_cast<double>(statistics.threads) /
                              (work.busy_s - since.busy_s));
}

}  // namespace sarflow
