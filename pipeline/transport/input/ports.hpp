#pragma once

#include <chrono>
#include <deque>
#include <optional>

#include "pipeline/config/config.hpp"
#include "pipeline/transport/input/inlet.hpp"
#include "pipeline/transport/server.hpp"

namespace sarflow {

/// The bound input sockets: the channels in order, then nav. One thread uses them.
///
/// zmq_poll costs a system call for each socket, every time. This keeps a flag for each port instead, which
/// the kernel raises and a failed read lowers.
class Ports {
 public:
  Ports(Server& server, const Config& config);
  ~Ports();
  Ports(const Ports&) = delete;
  Ports& operator=(const Ports&) = delete;

  /// The most that the ports hold, with one sender on each, and another waiting for its turn.
  [[nodiscard]] static std::size_t memory_bytes(const Config& config);

  [[nodiscard]] std::size_t size() const { return inlets_.size(); }
  /// The most packets that one sender can have waiting in a port's queue.
  [[nodiscard]] std::size_t queue_packets() const { return queue_packets_; }

  /// Waits until a port that was empty may have a packet, or until a signal comes.
  void wait(std::chrono::milliseconds patience);
  [[nodiscard]] bool may_have_packet(std::size_t port) const { return inlets_[port].may_have_packet(); }
  [[nodiscard]] std::optional<TimedPacket> receive(std::size_t port) { return inlets_[port].receive(); }

  /// Whether a sender's packets are waiting for their turn.
  [[nodiscard]] bool holds_packets() const;
  /// From now on, none do.
  void release();

 private:
  std::size_t queue_packets_;
  std::deque<Inlet> inlets_;
  int poller_ = -1;
};

}  // namespace sarflow
