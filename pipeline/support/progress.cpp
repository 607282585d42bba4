#include "pipeline/support/progress.hpp"

#include <unistd.h>

#include <algorithm>
#include <cstdio>
#include <ctime>
#include <utility>

#include "pipeline/support/log.hpp"

namespace sarflow {

using namespace std::chrono_literals;

namespace {

// Good to a few milliseconds, and several times quicker to read than the steady clock.
std::chrono::nanoseconds coarse_now() {
  timespec time{};
  clock_gettime(CLOCK_MONOTONIC_COARSE, &time);
  return std::chrono::seconds(time.tv_sec) + std::chrono::nanoseconds(time.tv_nsec);
}

}  // namespace

Progress::Progress(std::string activity)
    : activity_(std::move(activity)),
      terminal_(isatty(STDERR_FILENO) != 0),
      start_(coarse_now()),
      next_(start_ + 1s) {}

void Progress::update(double share_done) {
  const auto now = coarse_now();
  if (now < next_) return;
  next_ = now + (terminal_ ? 200ms : 10s);
  if (!log::shows(log::Level::kInfo)) return;
  const double share = std::clamp(share_done, 0.0, 1.0);
  std::string line = fmt::format("{}: {:.0f}%", activity_, 100 * share);
  if (share > 0.005) {
    line += fmt::format(", {:.0f} s left",
                        std::chrono::duration<double>(now - start_).count() * (1 - share) / share);
  }
  // The cursor goes back to the margin, so that a log message overwrites the line.
  std::fprintf(stderr, terminal_ ? "%s\x1b[K\r" : "%s\n", line.c_str());
  shown_ = true;
}

void Progress::finish() {
  if (std::exchange(shown_, false) && terminal_) std::fputs("\x1b[K", stderr);
}

}  // namespace sarflow
