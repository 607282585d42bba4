#pragma once

#include <atomic>

namespace sarflow::cli {

/// From the first call on, SIGINT and SIGTERM set this flag. A second signal ends the program as usual. A
/// closed pipe no longer does.
[[nodiscard]] const std::atomic<bool>& stop_signal();

/// From the first call on, SIGHUP sets this flag, and no longer ends the program.
[[nodiscard]] std::atomic<bool>& reload_signal();

}  // namespace sarflow::cli
