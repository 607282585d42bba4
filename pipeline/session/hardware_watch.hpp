#pragma once

#include <future>
#include <mutex>

#include "nodes/diagnose/diagnosis.hpp"
#include "pipeline/config/config.hpp"

namespace sarflow {

/// Now and then takes an excerpt of the stream and, on a thread of its own, looks in it for what a
/// Diagnosis holds. One thread feeds it, and any may ask what it found.
class HardwareWatch {
 public:
  /// `pause_s` is the stream's time between excerpts.
  explicit HardwareWatch(const Config& config, double pause_s = 10);

  void add(const PulseSet& pulse);
  /// Takes the next excerpt that many times sooner, since something else has been noticed.
  void hurry(std::size_t times);
  /// Waits for the work under way. A stream too short for an excerpt is judged on what there is.
  void finish();

  /// For the feeding thread only.
  [[nodiscard]] std::size_t excerpts() const { return excerpts_; }
  [[nodiscard]] Diagnosis diagnosis() const;
  [[nodiscard]] Findings findings() const { return findings_of(diagnosis(), chain_); }

 private:
  void start_examining();
  void examine(Excerpt excerpt);

  ChainSettings chain_;
  Earth earth_;
  std::size_t pause_pulses_;
  std::size_t pulses_to_skip_ = 0;
  std::size_t pulses_skipped_ = 0;
  std::size_t excerpts_ = 0;
  ExcerptTaker taker_;

  mutable std::mutex mutex_;
  Diagnosis diagnosis_;
  std::future<void> work_;  ///< Last, so that its destructor waits while the rest still stands.
};

}  // namespace sarflow
