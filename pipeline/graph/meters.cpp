#include "pipeline/graph/meters.hpp"

#include <algorithm>
#include <ctime>
#include <utility>

namespace sarflow {

namespace {

thread_local Meters::Timer* running_timer = nullptr;

}  // namespace

std::int64_t thread_cpu_ns() {
  timespec time{};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
  return std::int64_t{time.tv_sec} * 1'000'000'000 + time.tv_nsec;
}

Meters::Timer::Timer(Meters& meters, Stage stage) : Timer() {
  total_ns_ = &meters.busy_ns_[stage.index];
  if (!stage.serial) return;
  serial_ns_ = &meters.serial_ns_[stage.index];
  if (!in_serial()) start_cpu_ns_ = thread_cpu_ns();
}

Meters::Timer::Timer() : outer_(std::exchange(running_timer, this)) {
  if (in_serial()) start_cpu_ns_ = thread_cpu_ns();
}

Meters::Timer::~Timer() {
  if (serial_ns_ != nullptr || in_serial()) {
    const std::int64_t cpu_ns = thread_cpu_ns() - start_cpu_ns_;
    if (serial_ns_ != nullptr) *serial_ns_ += cpu_ns - inner_cpu_ns_;
    if (outer_ != nullptr) outer_->inner_cpu_ns_ += cpu_ns;
  }
  const Clock::duration elapsed = Clock::now() - start_;
  if (total_ns_ != nullptr) *total_ns_ += std::chrono::nanoseconds(elapsed - inner_).count();
  if (outer_ != nullptr) outer_->inner_ += elapsed;
  running_timer = outer_;
}

void Meters::charge_part(Stage stage, Clock::duration time) {
  busy_ns_[stage.index] += std::chrono::nanoseconds(time).count();
  if (running_timer != nullptr) running_timer->inner_ += time;
}

Meters::Meters(std::size_t channels, bool logs) : board_(logs) {
  counts_.unusable_pulses.resize(channels);
  counts_.clipped_pulses.resize(channels);
  counts_.latency_bounds_s = {0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5};
  counts_.latency_counts.resize(counts_.latency_bounds_s.size() + 1);
}

void Meters::count_pulse(std::size_t channel, PulseHealth health) {
  if (health != PulseHealth::kClipped && health != PulseHealth::kUnusable) return;
  const std::scoped_lock lock(mutex_);
  ++(health == PulseHealth::kClipped ? counts_.clipped_pulses : counts_.unusable_pulses)[channel];
}

void Meters::count_window(Clock::time_point last_arrival) {
  const std::scoped_lock lock(mutex_);
  ++counts_.windows_processed;
  counts_.latency_s = std::chrono::duration<double>(Clock::now() - last_arrival).count();
  counts_.latency_sum_s += counts_.latency_s;
  ++counts_.latency_counts[std::ranges::lower_bound(counts_.latency_bounds_s, counts_.latency_s) -
                           counts_.latency_bounds_s.begin()];
}

void Meters::count_image_skips(std::uint64_t pulses) {
  const std::scoped_lock lock(mutex_);
  counts_.pulses_not_imaged += pulses;
}

void Meters::count_chip_skip() {
  const std::scoped_lock lock(mutex_);
  ++counts_.chips_skipped;
}

void Meters::count_skipped_peaks(std::uint64_t peaks) {
  const std::scoped_lock lock(mutex_);
  counts_.peaks_skipped += peaks;
}

void Meters::count_dropped(std::uint64_t windows) {
  const std::scoped_lock lock(mutex_);
  counts_.windows_dropped += windows;
}

void Meters::count_blanked(std::uint64_t pulses, std::uint64_t samples) {
  const std::scoped_lock lock(mutex_);
  counts_.pulses_blanked += pulses;
  counts_.samples_blanked += samples;
}

void Meters::set_interference(const InterferenceFinding& finding) {
  const std::scoped_lock lock(mutex_);
  counts_.interference = finding;
}

void Meters::set_jammer(const std::optional<JammerFinding>& finding) {
  const std::scoped_lock lock(mutex_);
  counts_.jammer = finding;
}

void Meters::set_pointing(const std::optional<PointingFinding>& finding) {
  const std::scoped_lock lock(mutex_);
  counts_.pointing = finding;
}

void Meters::set_false_alarm_rate(double rate) {
  const std::scoped_lock lock(mutex_);
  counts_.false_alarm_rate = rate;
}

void Meters::set_gains(std::vector<Complex64> channel_gains,
                       const std::optional<StoredCalibration>& to_store) {
  const std::scoped_lock lock(mutex_);
  counts_.channel_gains = std::move(channel_gains);
  if (to_store) counts_.calibration = to_store;
}

GraphStatistics Meters::read() const {
  const std::scoped_lock lock(mutex_);
  GraphStatistics statistics = counts_;
  for (std::size_t stage = 0; stage < kStageNames.size(); ++stage) {
    statistics.stage_busy_s.emplace_back(kStageNames[stage], 1e-9 * static_cast<double>(busy_ns_[stage]));
    if (serial_ns_[stage] > 0)
      statistics.serial_cpu_s.emplace_back(kStageNames[stage], 1e-9 * static_cast<double>(serial_ns_[stage]));
  }
  return statistics;
}

}  // namespace sarflow
