#include "tools/cli/stop_signal.hpp"

#include <chrono>
#include <csignal>
#include <cstdint>

namespace sarflow::cli {
namespace {

// A wrapper such as `timeout` passes on the signal that the terminal already sent to the whole group.
constexpr std::int64_t kSameRequestNs = 500'000'000;

std::atomic<bool> stop_requested = false;
std::atomic<bool> reload_requested = false;
std::atomic<std::int64_t> first_request_ns = 0;

void request_stop(int number) {
  const std::int64_t now_ns =
      std::chrono::nanoseconds(std::chrono::steady_clock::now().time_since_epoch()).count();
  std::int64_t first_ns = 0;
  if (!first_request_ns.compare_exchange_strong(first_ns, now_ns) && now_ns - first_ns > kSameRequestNs) {
    std::signal(number, SIG_DFL);
    std::raise(number);
  }
  stop_requested = true;
}

}  // namespace

const std::atomic<bool>& stop_signal() {
  struct sigaction action {};
  action.sa_handler = request_stop;
  action.sa_flags = SA_RESTART;
  sigaction(SIGINT, &action, nullptr);
  sigaction(SIGTERM, &action, nullptr);
  // This would end the program where it stands. As an error of the write, it is handled.
  std::signal(SIGPIPE, SIG_IGN);
  return stop_requested;
}

std::atomic<bool>& reload_signal() {
  struct sigaction action {};
  action.sa_handler = [](int) { reload_requested = true; };
  action.sa_flags = SA_RESTART;
  sigaction(SIGHUP, &action, nullptr);
  return reload_requested;
}

}  // namespace sarflow::cli
