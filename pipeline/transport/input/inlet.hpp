#pragma once

#include <chrono>
#include <deque>
#include <list>
#include <optional>

#include "pipeline/ingest/assembler.hpp"
#include "pipeline/transport/input/frame_keeper.hpp"
#include "pipeline/transport/socket.hpp"

namespace sarflow {

/// A packet, with the time that it states.
struct TimedPacket {
  InputPacket packet;
  std::optional<std::int64_t> time_ns;
};

/// One input socket, whose senders take turns.
///
/// A sender may exit with megabytes still on their way. If the next one starts at once, ZeroMQ deals out the
/// packets of both alternately, which looks like a radar that restarts over and over. So a newcomer's packets
/// wait here until the sender before it has run dry. Senders that share one stream do not wait for each
/// other.
class Inlet {
 public:
  /// How often a sender that seems to have run dry is looked for.
  static constexpr std::chrono::milliseconds kProbeInterval{10};

  struct Limits {
    double in_step_s = 0;          ///< Senders whose times are this close share a stream.
    std::size_t hold_bytes = 0;    ///< A sender that has sent this much since a newcomer came is not leaving.
    std::size_t pinned_bytes = 0;  ///< See FrameKeeper.
  };

  Inlet(zmq::socket_t socket, std::size_t port, Limits limits);

  /// The kernel has signalled the socket's descriptor.
  void wake() { readable_ = true; }
  [[nodiscard]] bool may_have_packet() const { return readable_ || holds_packets(); }
  [[nodiscard]] bool holds_packets() const { return held_ > 0; }
  [[nodiscard]] std::optional<TimedPacket> receive();
  /// From now on, nothing waits for its turn.
  void release() { released_ = true; }

 private:
  using Clock = std::chrono::steady_clock;

  struct Peer {
    const void* id = nullptr;
    zmq::message_t witness;  ///< One of its frames, which keeps `id` from being given to another.
    std::deque<TimedPacket> held;
    bool in_step = false;
    bool unordered = false;  ///< It has waited in vain once.
  };

  [[nodiscard]] std::optional<TimedPacket> take_due();
  [[nodiscard]] bool may_pass(Peer& peer) const;
  /// Whether there was a frame.
  bool read_frame();
  Peer& peer_of(zmq::message_t& frame);
  void hand_over();

  zmq::socket_t socket_;
  std::size_t port_;
  Limits limits_;
  FrameKeeper keeper_;
  bool readable_ = true;
  bool released_ = false;

  std::list<Peer> peers_;  ///< In order of arrival. It is the first one's turn.
  std::size_t held_ = 0;
  std::optional<std::int64_t> turn_time_ns_;  ///< Of the first peer's latest packet.
  std::size_t waited_bytes_ = 0;
  std::size_t others_in_a_row_ = 0;
  int empty_probes_ = 0;
  Clock::time_point next_probe_;
  std::optional<Clock::time_point> dry_since_;
};

}  // namespace sarflow
