#include "pipeline/ingest/watchdog.hpp"

#include <algorithm>
#include <utility>

namespace sarflow {
namespace {

constexpr double kBlockTimeoutS = 2;
constexpr double kDropTimeoutS = 0.25;
// The ports are judged this often, so that the cost does not grow with the packet rate.
constexpr double kCheckS = 0.02;
// A longer time between looks means that we were not running, which says nothing about the sender.
constexpr double kLongestStepS = 0.1;
constexpr double kTimeoutsToAbandon = 5;

}  // namespace

Watchdog::Watchdog(const IngestSettings& settings, const Assembler& assembler)
    : assembler_(assembler),
      block_(settings.overload == Overload::kBlock),
      timeout_s_(settings.timeout_s > 0 ? settings.timeout_s
                 : block_               ? kBlockTimeoutS
                                        : kDropTimeoutS),
      overdue_s_(assembler.nav_port() + 1),
      accepted_(assembler.nav_port() + 1) {}

bool Watchdog::starved() const { return !block_ || starved_s_ >= kCheckS; }

bool Watchdog::idle() const { return idle_s_ > kTimeoutsToAbandon * timeout_s_; }

bool Watchdog::radar_fell_silent(double limit_s) {
  const bool silent = !block_ && pulseless_s() > limit_s;
  return !std::exchange(silence_told_, silent) && silent;
}

std::optional<std::vector<std::size_t>> Watchdog::observe(double elapsed_s, bool received, bool awaited) {
  elapsed_s = std::min(elapsed_s, kLongestStepS);
  silent_s_ = received ? 0 : silent_s_ + elapsed_s;
  idle_s_ = received && awaited ? 0 : idle_s_ + elapsed_s;
  settled_ = settled_ && !received;
  unchecked_packets_ = unchecked_packets_ || received;
  unchecked_s_ += elapsed_s;
  if (unchecked_s_ < kCheckS) return std::nullopt;
  const double step_s = std::exchange(unchecked_s_, 0);
  bool others_deliver = std::exchange(unchecked_packets_, false);

  const std::vector<std::size_t> overdue = assembler_.overdue_ports();
  bool held_back = false;
  for (std::size_t port = 0; port < overdue_s_.size(); ++port) {
    const Demand demand = assembler_.demand(port);
    held_back = held_back || demand != Demand::kWanted;
    others_deliver = others_deliver || (demand == Demand::kFull && !assembler_.ended(port));
  }
  if (pulseless_s_) *pulseless_s_ += step_s;
  std::vector<std::size_t> dead;
  bool awaited_progress = false;
  for (std::size_t port = 0; port < overdue_s_.size(); ++port) {
    const bool progress =
        std::exchange(accepted_[port], assembler_.accepted(port)) != assembler_.accepted(port);
    const bool is_overdue = std::ranges::binary_search(overdue, port);
    const bool is_channel = port != assembler_.nav_port();
    if (progress && is_channel) pulseless_s_ = 0;
    awaited_progress =
        awaited_progress || (progress && is_channel && assembler_.demand(port) == Demand::kWanted);
    // A replay waits for a channel as long as it moves. A live radar cannot, and nav may move on a wrong
    // clock.
    if (!is_overdue || (progress && block_ && is_channel)) {
      overdue_s_[port] = 0;
    } else if (others_deliver && (overdue_s_[port] += step_s) > timeout_s_) {
      overdue_s_[port] = 0;
      dead.push_back(port);
    }
  }
  starved_s_ = held_back && !awaited_progress ? starved_s_ + step_s : 0;
  if (!dead.empty()) return dead;
  if (settled_ || silent_s_ < timeout_s_) return std::nullopt;
  settled_ = true;
  return dead;
}

}  // namespace sarflow
