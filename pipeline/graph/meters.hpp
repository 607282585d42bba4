#pragma once

#include <array>
#include <atomic>
#include <chrono>
#include <mutex>
#include <string>

#include "nodes/dsp/phase.hpp"
#include "nodes/stream/pulse_batch.hpp"
#include "pipeline/health/board.hpp"
#include "pipeline/messages/status_message.hpp"

namespace sarflow {

/// The names under which the status gives the stages' times. Programs read them, so only add, at the end.
inline constexpr auto kStageNames = std::to_array<std::string_view>(
    {"range",        "motion",   "calibrate", "azimuth",  "clutter",        "cfar",
     "velocity",     "track",    "publish",   "image",    "range_walk",     "unpack",
     "autofocus",    "window",   "fill",      "geometry", "matched_filter", "chips",
     "interference", "pointing", "resample",  "channels", "track_update",   "survey"});

/// The stages whose nodes take one message at a time.
inline constexpr auto kSerialStages =
    std::to_array<std::string_view>({"range_walk", "survey", "channels", "pointing", "window", "calibrate",
                                     "track", "publish", "autofocus", "image", "chips"});

/// One of kStageNames. Any other name does not compile.
struct Stage {
  consteval Stage(const char* name) {
    while (kStageNames.at(index) != name) ++index;
    for (const std::string_view other : kSerialStages) serial = serial || other == name;
  }

  /// For the part of its work that many threads share.
  [[nodiscard]] constexpr Stage shared() const {
    Stage part = *this;
    part.serial = false;
    return part;
  }

  std::size_t index = 0;
  bool serial = false;
};

/// The CPU time that the calling thread has used.
[[nodiscard]] std::int64_t thread_cpu_ns();

/// What the graph's nodes count. Any thread may call any method.
class Meters {
 public:
  using Clock = std::chrono::steady_clock;

  /// Charges its lifetime to a stage, less that of the timers that run inside it.
  class Timer {
   public:
    Timer(Meters& meters, Stage stage);
    /// Charges nobody: for a wait inside another timer.
    Timer();
    Timer(const Timer&) = delete;
    ~Timer();

   private:
    friend class Meters;

    [[nodiscard]] bool in_serial() const { return outer_ != nullptr && outer_->serial_ns_ != nullptr; }

    std::atomic<std::int64_t>* total_ns_ = nullptr;
    Timer* outer_;
    /// Serial work is timed on the thread's CPU clock too, which a busy machine does not stretch.
    std::atomic<std::int64_t>* serial_ns_ = nullptr;
    std::int64_t start_cpu_ns_ = 0;
    std::int64_t inner_cpu_ns_ = 0;
    Clock::duration inner_{};
    Clock::time_point start_ = Clock::now();
  };

  /// With `logs`, its board logs the conditions.
  explicit Meters(std::size_t channels, bool logs = true);

  /// For a fused node: that much of the running timer's time was another stage's.
  void charge_part(Stage stage, Clock::duration time);

  void count_pulse(std::size_t channel, PulseHealth health);
  void count_window(Clock::time_point last_arrival);
  void count_dropped(std::uint64_t windows);
  void count_image_skips(std::uint64_t pulses);
  void count_chip_skip();
  void count_skipped_peaks(std::uint64_t peaks);
  void count_blanked(std::uint64_t pulses, std::uint64_t samples);
  void set_interference(const InterferenceFinding& finding);
  void set_jammer(const std::optional<JammerFinding>& finding);
  void set_pointing(const std::optional<PointingFinding>& finding);
  void set_false_alarm_rate(double rate);
  void set_gains(std::vector<Complex64> channel_gains, const std::optional<StoredCalibration>& to_store);

  [[nodiscard]] Board& board() { return board_; }
  [[nodiscard]] GraphStatistics read() const;

 private:
  std::array<std::atomic<std::int64_t>, kStageNames.size()> busy_ns_{};
  std::array<std::atomic<std::int64_t>, kStageNames.size()> serial_ns_{};
  mutable std::mutex mutex_;
  GraphStatistics counts_;
  Board board_;
};

}  // namespace sarflow
