#pragma once

#include <array>
#include <atomic>
#include <chrono>
#include <map>
#include <mutex>
#include <string>

#include "nodes/motion/compensator.hpp"
#include "nodes/range/range_kernels.hpp"
#include "pipeline/graph/graph.hpp"

namespace sarflow {

enum class Stage {
  kRange,
  kMotion,
  kCalibrate,
  kAzimuth,
  kClutter,
  kCfar,
  kVelocity,
  kTrack,
  kPublish,
  kImage,
  kCount
};

/// What the graph's nodes count. Any thread may call any method.
class Meters {
 public:
  using Clock = std::chrono::steady_clock;

  /// Charges its lifetime to a stage.
  class Timer {
   public:
    Timer(Meters& meters, Stage stage) : total_ns_(meters.busy_ns_[static_cast<std::size_t>(stage)]) {}
    Timer(const Timer&) = delete;
    ~Timer() { total_ns_ += std::chrono::nanoseconds(Clock::now() - start_).count(); }

   private:
    std::atomic<std::int64_t>& total_ns_;
    Clock::time_point start_ = Clock::now();
  };

  explicit Meters(std::size_t channels);

  void count_pulse(std::size_t channel, PulseHealth health);
  void count_window(Clock::time_point last_arrival);
  void count_dropped(std::uint64_t windows);
  void count_image_skips(std::uint64_t pulses);
  void set_gains(std::vector<Complex64> channel_gains);

  /// Logs a condition when it starts, and shows it in the status until it is set again with an empty text.
  void set_warning(const std::string& name, const std::string& text);

  [[nodiscard]] GraphStatistics read() const;

 private:
  std::array<std::atomic<std::int64_t>, static_cast<std::size_t>(Stage::kCount)> busy_ns_{};
  mutable std::mutex mutex_;
  GraphStatistics counts_;
  std::map<std::string, std::string> warnings_;
};

}  // namespace sarflow
