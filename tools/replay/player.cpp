#include "tools/replay/player.hpp"

#include <algorithm>
#include <thread>

#include "pipeline/record/recording.hpp"
#include "pipeline/support/log.hpp"
#include "sarflow/error.hpp"
#include "sarflow/v1/input.pb.h"

namespace sarflow::replay {
namespace {

// How soon a stop is noticed.
constexpr std::chrono::milliseconds kSlice{100};
constexpr int kSlicesBeforeNotice = 20;
// A packet that is due sooner goes at once: sleeping for each pulse would cost more than sending it.
constexpr double kLeastSleepS = 1e-3;
constexpr std::chrono::minutes kDrainPatience{10};

}  // namespace

Player::Player(const IngestSettings& ingest, const PlayOptions& options, const std::atomic<bool>& stop)
    : sender_(ingest, options.access),
      packer_(options.pulses_per_packet,
              [this](std::size_t socket, std::string_view packet) { return deliver(socket, packet); }),
      endpoints_(ingest.channel_endpoints),
      options_(options),
      stop_(stop) {
  if (!(options.speed >= 0)) throw Error("--speed must be positive, or 0 for as fast as the processor goes");
  endpoints_.push_back(ingest.nav_endpoint);
  ended_.resize(endpoints_.size());
}

bool Player::wait_until_due(std::int64_t time_ns) const {
  while (start_ && options_.speed > 0 && !stop_) {
    const std::chrono::duration<double> due(1e-9 * static_cast<double>(time_ns - start_ns_) / options_.speed);
    const std::chrono::duration<double> early = due - (Clock::now() - *start_);
    if (early.count() < kLeastSleepS) break;
    std::this_thread::sleep_for(std::min<std::chrono::duration<double>>(early, kSlice));
  }
  return !stop_;
}

bool Player::deliver(std::size_t socket, std::string_view packet) {
  for (int slices = 1; !sender_.send(socket, packet, kSlice); ++slices) {
    if (stop_) return false;
    if (slices != kSlicesBeforeNotice) continue;
    if (reached_) {
      log::info("the processor at {} is behind, or has gone. Waiting", endpoints_[socket]);
    } else {
      log::info("waiting for the processor at {}. Start `sarflow run` with the same config",
                endpoints_[socket]);
    }
    restart_clock();  // or it would get all that fell due meanwhile in one burst
  }
  reached_ = true;
  return true;
}

bool Player::send(std::size_t port, std::string_view packet, std::int64_t time_ns) {
  const std::size_t socket = port == kNavPort ? sender_.nav_port() : port;
  const bool end = is_end_packet(mcap::bytes_of(packet));
  if (end && !options_.send_end) return !stop_;
  if (!wait_until_due(time_ns) || !packer_.add(socket, packet)) return false;
  if (end) ended_.at(socket) = true;
  if (!start_) {
    start_ = Clock::now();
    start_ns_ = time_ns;
  }
  return true;
}

bool Player::finish() {
  if (!packer_.flush()) return false;
  v1::Packet end;
  end.mutable_end();
  for (std::size_t socket = 0; options_.send_end && socket < ended_.size(); ++socket) {
    if (!ended_[socket] && !deliver(socket, end.SerializeAsString())) return false;
  }
  if (!sender_.finish(kDrainPatience, false))
    throw Error("the processor stopped taking packets before the last ones");
  return true;
}

}  // namespace sarflow::replay
