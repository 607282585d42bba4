#pragma once

// Long work without the interpreter's lock.

#include <pybind11/pybind11.h>

#include <atomic>
#include <chrono>
#include <optional>

#include "pipeline/support/progress.hpp"
#include "sarflow/error.hpp"
#include "tools/python/core/array.hpp"

namespace sarflow::python {

/// From now on the log is kept for forward_log(), since the graph's threads must not wait for Python.
void keep_log();
/// Gives what was kept to the logger "sarflow". The caller holds the interpreter's lock.
void forward_log();

/// A Tick that lets Python see its signals, and shows progress.
class Watcher {
 public:
  /// With no `activity`, nothing is shown. A `callback` that is not None takes the place of the line on
  /// standard error, and must outlive this.
  explicit Watcher(const char* activity = nullptr, pybind11::handle callback = {});

  [[nodiscard]] Tick tick() {
    return [this](double share_done) { update(share_done); };
  }

 private:
  void update(double share_done);

  pybind11::handle callback_;
  std::optional<Progress> line_;
  std::chrono::steady_clock::time_point next_;
};

/// Lets other Python threads run while it lives.
class Unlocked {
 public:
  /// With `in_use`, it throws Error if another call is at work on the same object.
  explicit Unlocked(std::atomic<bool>* in_use = nullptr);
  Unlocked(const Unlocked&) = delete;
  Unlocked& operator=(const Unlocked&) = delete;
  /// At the interpreter's exit, taking the lock back unwinds a daemon thread.
  ~Unlocked() noexcept(false);

 private:
  std::atomic<bool>* in_use_;
  PyThreadState* thread_ = nullptr;
};

/// Does the work so, and then forwards the log, which may explain a failure.
template <typename Work>
auto unlocked(std::atomic<bool>* in_use, const Work& work) {
  if constexpr (std::is_void_v<decltype(work())>) {
    unlocked(in_use, [&] {
      work();
      return true;
    });
  } else {
    std::optional<decltype(work())> result;
    try {
      const Unlocked released(in_use);
      result.emplace(work());
    } catch (const Error&) {
      forward_log();
      throw;
    }
    forward_log();
    return std::move(*result);
  }
}

}  // namespace sarflow::python
