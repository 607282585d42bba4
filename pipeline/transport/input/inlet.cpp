#include "pipeline/transport/input/inlet.hpp"

#include <algorithm>
#include <cmath>

#include "pipeline/record/recording.hpp"

namespace sarflow {
namespace {

// A sender has run dry after this many probes, which outlast the 0.2 s after which TCP sends again. They are
// counted and not timed, because time in which we did not run says nothing about the sender.
constexpr int kProbesUntilDry = 25;
// Peers with nothing held are remembered up to this number.
constexpr std::size_t kMostIdlePeers = 16;
// The allocations that own a packet that is held, and its place in the queue.
constexpr std::size_t kHeldPacketOverheadBytes = 192;

/// ZeroMQ names no connection to a PULL socket, and descriptors are given out again while their packets are
/// still queued. But the frames of one connection share one copy of its properties.
const void* connection_of(zmq::message_t& frame) { return zmq_msg_gets(frame.handle(), "Socket-Type"); }

}  // namespace

Inlet::Inlet(zmq::socket_t socket, std::size_t port, Limits limits)
    : socket_(std::move(socket)), port_(port), limits_(limits), keeper_(limits.pinned_bytes) {}

std::optional<TimedPacket> Inlet::receive() {
  for (;;) {
    if (std::optional<TimedPacket> due = take_due()) return due;
    // ZeroMQ serves the connections in rotation, so a whole round without the first one shows it empty for
    // now.
    const bool passed_over = held_ > 0 && others_in_a_row_ >= peers_.size();
    if (!passed_over && read_frame()) continue;
    if (held_ == 0 || Clock::now() < next_probe_) return std::nullopt;
    next_probe_ = Clock::now() + kProbeInterval;
    others_in_a_row_ = 0;
    // This makes ZeroMQ notice a connection that has filled again.
    readable_ = (socket_.get(zmq::sockopt::events) & ZMQ_POLLIN) != 0;
    if (++empty_probes_ > kProbesUntilDry) hand_over();
  }
}

std::optional<TimedPacket> Inlet::take_due() {
  if (held_ == 0) return std::nullopt;
  for (Peer& peer : peers_) {
    const bool has_turn = &peer == &peers_.front();
    if (peer.held.empty() || !(has_turn || may_pass(peer))) continue;
    TimedPacket packet = std::move(peer.held.front());
    peer.held.pop_front();
    if (--held_ == 0) waited_bytes_ = 0;
    if (has_turn && packet.time_ns) turn_time_ns_ = packet.time_ns;
    return packet;
  }
  return std::nullopt;
}

bool Inlet::may_pass(Peer& peer) const {
  peer.unordered = peer.unordered || waited_bytes_ > limits_.hold_bytes;
  if (released_ || peer.unordered) return true;
  const TimedPacket& next = peer.held.front();
  if (!next.time_ns) return !is_end_packet(next.packet.bytes);
  if (!turn_time_ns_) return false;
  const auto lead_s = [&](std::int64_t time_ns) {
    return 1e-9 * (static_cast<double>(time_ns) - static_cast<double>(*turn_time_ns_));
  };
  // Its latest packet counts too, since a partner may have been slow to start.
  for (const std::int64_t time_ns : {*next.time_ns, peer.held.back().time_ns.value_or(*next.time_ns)}) {
    peer.in_step = peer.in_step || std::abs(lead_s(time_ns)) <= limits_.in_step_s;
  }
  return peer.in_step && lead_s(*next.time_ns) <= limits_.in_step_s;
}

bool Inlet::read_frame() {
  zmq::message_t frame;
  if (!readable_ || !try_receive(socket_, frame)) {
    readable_ = false;
    if (!dry_since_) dry_since_ = Clock::now();
    return false;
  }
  Peer& peer = peer_of(frame);
  const bool first_held = held_++ == 0;
  waited_bytes_ += frame.size() + kHeldPacketOverheadBytes;
  FrameKeeper::Kept kept = keeper_.keep(std::move(frame));
  InputPacket packet{port_, kept.bytes, std::move(kept.owner), Clock::now()};
  const std::optional<std::int64_t> time_ns = packet_time_ns(packet.bytes);
  peer.held.push_back({std::move(packet), time_ns});
  if (&peer == &peers_.front()) {
    others_in_a_row_ = 0;
    empty_probes_ = 0;
    dry_since_.reset();
    return true;
  }
  ++others_in_a_row_;
  // The usual case is a radar that restarts after a pause, and that has nobody to wait for.
  if (first_held && dry_since_ && Clock::now() - *dry_since_ > kProbesUntilDry * kProbeInterval) hand_over();
  return true;
}

Inlet::Peer& Inlet::peer_of(zmq::message_t& frame) {
  const void* id = connection_of(frame);
  if (const auto known = std::ranges::find(peers_, id, &Peer::id); known != peers_.end()) return *known;
  if (peers_.size() > kMostIdlePeers) {
    const auto idle = std::find_if(std::next(peers_.begin()), peers_.end(),
                                   [](const Peer& peer) { return peer.held.empty(); });
    if (idle != peers_.end()) peers_.erase(idle);
  }
  Peer& peer = peers_.emplace_back();
  peer.id = id;
  peer.witness.copy(frame);
  return peer;
}

void Inlet::hand_over() {
  while (peers_.front().held.empty()) peers_.pop_front();
  for (Peer& peer : peers_) peer.in_step = peer.unordered = false;
  turn_time_ns_.reset();
  others_in_a_row_ = 0;
  empty_probes_ = 0;
  dry_since_.reset();
}

}  // namespace sarflow
