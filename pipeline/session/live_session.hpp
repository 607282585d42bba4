#pragma once

#include <atomic>
#include <functional>
#include <memory>
#include <optional>

#include "pipeline/config/config.hpp"
#include "sarflow/v1/status.pb.h"

namespace sarflow {

struct LiveOptions {
  bool overwrite_recording = false;
  /// Sees each status that is published, on any thread but one at a time.
  std::function<void(const v1::Status&)> on_status;
  /// Is asked often. Gives the keys of Reloader::read() if a reload is due, or throws Error to refuse it.
  std::function<std::optional<std::string>()> take_reload;
};

/// A processor on its sockets.
class LiveSession {
 public:
  /// Binds, plans and starts publishing status. Throws Error.
  explicit LiveSession(const Config& config, LiveOptions options = {});
  /// Waits a few seconds at most for the last reports to reach subscribers.
  ~LiveSession();

  /// Processes until every port has had its End and no other flight follows, or until `stop` is set. Either
  /// way it then flushes, and returns the last status. Call it once.
  v1::Status run(const std::atomic<bool>& stop);

 private:
  class State;
  std::unique_ptr<State> state_;
};

}  // namespace sarflow
