#include "pipeline/transport/input/endings.hpp"

#include <algorithm>
#include <cmath>

#include "pipeline/record/recording.hpp"
#include "pipeline/support/log.hpp"

namespace sarflow {
namespace {

// So many packets after an End are a stream, and not a corruption.
constexpr int kPacketsOfANewFlight = 4;
// Nav may arrive this far out of order.
constexpr double kLeastStragglerS = 0.25;
// A replay may send hours of nav before that of its pulses. Nav that is further behind is on another clock.
constexpr double kFurthestNavBehindS = 86400;

}  // namespace

Endings::Endings(const Config& config)
    : ports_(config.ingest.channel_endpoints.size() + 1),
      nav_offset_s_(config.ingest.nav_time_offset_s),
      straggler_s_(std::max(kLeastStragglerS,
                            static_cast<double>(config.ingest.reorder_pulses) / config.chain.radar.prf_hz)) {}

std::optional<InputPacket> Endings::filter(TimedPacket timed) {
  const std::size_t number = timed.packet.port;
  const bool is_nav = number + 1 == ports_.size();
  Port& port = ports_[number];
  active_ = active_ || !is_nav;
  if (!timed.time_ns && !port.committed && is_end_packet(timed.packet.bytes)) {
    ended_ += port.end ? 0 : 1;
    port.end = std::move(timed.packet);
    port.new_packets = 0;
    return std::nullopt;
  }
  if (!timed.time_ns) return std::move(timed.packet);

  const double time_s = 1e-9 * static_cast<double>(*timed.time_ns) + (is_nav ? nav_offset_s_ : 0);
  if (!is_nav) {
    pulse_time_s_ = time_s;
  } else if (pulse_time_s_ && time_s <= *pulse_time_s_ && time_s > *pulse_time_s_ - kFurthestNavBehindS) {
    active_ = true;
  }
  if (!port.end) {
    port.time_s = time_s;
  } else if ((!port.time_s || std::abs(time_s - *port.time_s) > straggler_s_) &&
             ++port.new_packets == kPacketsOfANewFlight) {
    if (number == 0) log::info("another flight follows the End, so the run goes on");
    port.end.reset();
    port.time_s = time_s;
    --ended_;
  }
  return std::move(timed.packet);
}

bool Endings::any_channel_ended() const {
  return std::any_of(ports_.begin(), ports_.end() - 1,
                     [](const Port& port) { return port.end || port.committed; });
}

std::vector<InputPacket> Endings::commit() {
  std::vector<InputPacket> ends;
  for (Port& port : ports_) {
    if (!port.end) continue;
    ends.push_back(std::move(*port.end));
    port.end.reset();
    port.committed = true;
  }
  return ends;
}

}  // namespace sarflow
