#pragma once

#include <atomic>
#include <chrono>
#include <optional>
#include <vector>

#include "pipeline/transport/input/packer.hpp"
#include "pipeline/transport/input/sender.hpp"

namespace sarflow::replay {

struct PlayOptions {
  double speed = 1;      ///< Relative to the data's own pace. 0 is as fast as the processor takes it.
  bool send_end = true;  ///< If not, the processor stays up for more.
  ClientAccess access;
  std::size_t pulses_per_packet = 1;
};

/// Stands in for the radar: sends packets to a processor's ports, each at its time. It waits for a processor
/// that is absent or behind, and never drops a packet.
class Player {
 public:
  /// Throws Error for a speed that makes no sense.
  Player(const IngestSettings& ingest, const PlayOptions& options, const std::atomic<bool>& stop);

  /// `port` is a channel or kNavPort. Returns false, with nothing sent, once `stop` is set.
  [[nodiscard]] bool send(std::size_t port, std::string_view packet, std::int64_t time_ns);
  /// The next packet is due at once, whatever its time.
  void restart_clock() { start_.reset(); }
  /// Ends the ports that have had no End, and waits until all has left. Returns false if `stop` came first.
  [[nodiscard]] bool finish();

 private:
  using Clock = std::chrono::steady_clock;

  [[nodiscard]] bool wait_until_due(std::int64_t time_ns) const;
  [[nodiscard]] bool deliver(std::size_t socket, std::string_view packet);

  Sender sender_;
  Packer packer_;
  std::vector<std::string> endpoints_;
  std::vector<bool> ended_;
  PlayOptions options_;
  const std::atomic<bool>& stop_;
  bool reached_ = false;
  std::optional<Clock::time_point> start_;
  std::int64_t start_ns_ = 0;
};

}  // namespace sarflow::replay
