#include "pipeline/session/hardware_watch.hpp"

#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <utility>

#include "nodes/dsp/buffer.hpp"
#include "pipeline/support/log.hpp"

namespace sarflow {
namespace {

// At a low PRF this, and not the pause, keeps the work per pulse small.
constexpr double kLeastPulsesPerSecond = 1000;
// Pulses come first: the examining thread takes what time is left.
constexpr int kNiceness = 10;

}  // namespace

HardwareWatch::HardwareWatch(const Config& config, double pause_s)
    : chain_(config.chain),
      earth_(config.earth),
      pause_pulses_(
          static_cast<std::size_t>(pause_s * std::max(config.chain.radar.prf_hz, kLeastPulsesPerSecond))),
      taker_(config.chain) {}

void HardwareWatch::add(const PulseSet& pulse) {
  if (pulses_skipped_ < pulses_to_skip_) {
    ++pulses_skipped_;
  } else if (!pulse.channels.empty() && taker_.add(pulse)) {
    start_examining();
  }
}

void HardwareWatch::hurry(std::size_t times) {
  pulses_to_skip_ = std::min(pulses_to_skip_, pause_pulses_ / times);
}

void HardwareWatch::finish() {
  if (excerpts_ == 0) start_examining();
  work_.wait();
}

void HardwareWatch::start_examining() {
  if (work_.valid()) work_.wait();
  ++excerpts_;
  pulses_to_skip_ = pause_pulses_;
  pulses_skipped_ = 0;
  work_ = std::async(std::launch::async, [this, excerpt = taker_.take()]() mutable {
    setpriority(PRIO_PROCESS, gettid(), std::max(getpriority(PRIO_PROCESS, gettid()), kNiceness));
    prefer_huge_heap();
    try {
      examine(std::exchange(excerpt, {}));
    } catch (const std::exception& error) {
      log::warning("The check of chirp, I and Q, and channel order failed: {}", error.what());
    }
  });
}

void HardwareWatch::examine(Excerpt excerpt) {
  const Diagnosis found = diagnose(std::move(excerpt), chain_, earth_);
  const std::scoped_lock lock(mutex_);
  diagnosis_.update(found);
}

Diagnosis HardwareWatch::diagnosis() const {
  const std::scoped_lock lock(mutex_);
  return diagnosis_;
}

}  // namespace sarflow
