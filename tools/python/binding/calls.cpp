#include "tools/python/binding/calls.hpp"

#include <mutex>
#include <utility>

#include "sarflow/log.hpp"

namespace sarflow::python {
namespace {

struct KeptLog {
  std::mutex mutex;
  std::vector<std::pair<LogLevel, std::string>> lines;
};

// Never destroyed, since a thread may log while the process exits.
KeptLog& kept_log() {
  static auto* const kLog = new KeptLog;
  return *kLog;
}

}  // namespace

void keep_log() {
  set_log_hook([](LogLevel level, std::string_view message) {
    const std::scoped_lock lock(kept_log().mutex);
    kept_log().lines.emplace_back(level, message);
  });
}

void forward_log() {
  std::unique_lock lock(kept_log().mutex);
  const auto lines = std::exchange(kept_log().lines, {});
  lock.unlock();
  for (const auto& [level, text] : lines) {
    const pybind11::object logger = pybind11::module_::import("logging").attr("getLogger")("sarflow");
    // Python's levels are 10, 20, 30 and 40. A file's name need not be UTF-8.
    logger.attr("log")(10 * (static_cast<int>(level) + 1), "%s",
                       pybind11::bytes(text).attr("decode")("utf-8", "replace"));
  }
}

Watcher::Watcher(const char* activity, pybind11::handle callback)
    : callback_(callback.is_none() ? pybind11::handle() : callback) {
  if (activity != nullptr && !callback_) line_.emplace(activity);
}

void Watcher::update(double share_done) {
  const auto now = std::chrono::steady_clock::now();
  if (now < next_) return;
  if (line_) line_->update(share_done);
  const pybind11::gil_scoped_acquire lock;
  forward_log();
  if (callback_) callback_(share_done);
  if (PyErr_CheckSignals() != 0) throw pybind11::error_already_set();
  // Beside a busy Python thread, each turn waits 5 ms for the lock.
  next_ = std::chrono::steady_clock::now() + std::chrono::milliseconds(100);
}

Unlocked::Unlocked(std::atomic<bool>* in_use) : in_use_(in_use) {
  if (in_use_ != nullptr && in_use_->exchange(true))
    throw Error("another call is at work on this object. Use it from one thread at a time");
  thread_ = PyEval_SaveThread();
}

Unlocked::~Unlocked() noexcept(false) {
  PyEval_RestoreThread(thread_);
  if (in_use_ != nullptr) *in_use_ = false;
}

}  // namespace sarflow::python
