#include "pipeline/transport/input/sender.hpp"

#include <fmt/core.h>
#include <linux/sockios.h>
#include <sys/ioctl.h>

#include <algorithm>
#include <list>
#include <thread>
#include <vector>

#include "pipeline/transport/connections.hpp"
#include "pipeline/transport/counted_frame.hpp"

namespace sarflow {
namespace {

using Clock = std::chrono::steady_clock;

// Packet { end {} }
constexpr std::string_view kEndPacket("\x1a\x00", 2);

// What may be queued over all ports. The count is enough for pulses of up to 128 kB, the longest in common
// use, and only longer ones are worth weighing.
constexpr int kQueuedPackets = 2048;
constexpr std::size_t kQueuedBytes = std::size_t{256} << 20;
constexpr std::size_t kWeighedPacketBytes = kQueuedBytes / kQueuedPackets;

// ZeroMQ refills a connection from its own queue at once, so one that stays empty for this long is done.
constexpr auto kDrainedTime = std::chrono::milliseconds(300);

bool is_ipc(const std::string& endpoint) { return endpoint.starts_with("ipc://"); }

bool has_unread_bytes(Connections& connections) {
  return std::ranges::any_of(connections.update(), [](int descriptor) {
    int unread = 0;
    return ioctl(descriptor, SIOCOUTQ, &unread) == 0 && unread > 0;
  });
}

}  // namespace

struct Sender::State {
  zmq::context_t context;
  std::vector<zmq::socket_t> ports;
  std::vector<ByteAccount> queued_bytes;  ///< By port.
  /// Of the ipc ports. When one closes, the receiver's ZeroMQ throws away what it has not yet read.
  std::list<Connections> watches;

  ~State() { close(0); }

  void close(int linger_ms) {
    watches.clear();
    for (zmq::socket_t& port : ports) zmq_setsockopt(port.handle(), ZMQ_LINGER, &linger_ms, sizeof linger_ms);
    ports.clear();
    context.close();
  }
};

Sender::Sender(const IngestSettings& ingest, const ClientAccess& access) {
  std::vector<std::string> endpoints = ingest.channel_endpoints;
  endpoints.push_back(ingest.nav_endpoint);
  const auto keys = load_client_keys(access);
  state_ = std::make_unique<State>();
  state_->context = make_context(endpoints.size() + 2 * std::ranges::count_if(endpoints, is_ipc));
  for (const std::string& endpoint : endpoints) {
    zmq::socket_t& port = state_->ports.emplace_back(make_socket(state_->context, zmq::socket_type::push));
    port.set(zmq::sockopt::sndhwm, std::clamp(kQueuedPackets / static_cast<int>(endpoints.size()), 16, 256));
    state_->queued_bytes.push_back(std::make_shared<std::atomic<std::size_t>>(0));
    // Otherwise packets for an absent processor would be accepted, and delivered stale.
    port.set(zmq::sockopt::immediate, true);
    if (is_ipc(endpoint))
      state_->watches.emplace_back(port, make_socket(state_->context, zmq::socket_type::pair));
    connect_socket(port, endpoint, keys);
  }
}

Sender::~Sender() = default;

std::size_t Sender::nav_port() const { return state_->ports.size() - 1; }

bool Sender::send(std::size_t port, std::string_view packet, std::chrono::milliseconds patience) {
  zmq::socket_t& socket = state_->ports.at(port);
  if (packet.size() <= kWeighedPacketBytes) {
    return try_send(socket, packet) || (wait_for(socket, ZMQ_POLLOUT, patience) && try_send(socket, packet));
  }
  const ByteAccount& queued = state_->queued_bytes[port];
  const auto deadline = Clock::now() + patience;
  // Asking the socket also lets it free what was queued for a processor that has gone.
  while (!wait_for(socket, ZMQ_POLLOUT, {}) || *queued >= kQueuedBytes / state_->ports.size()) {
    if (Clock::now() >= deadline) return false;
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }
  zmq::message_t frame = counted_frame(std::string(packet), queued);
  return zmq_msg_send(frame.handle(), socket.handle(), ZMQ_DONTWAIT) >= 0;
}

bool Sender::finish(std::chrono::milliseconds patience, bool send_end) {
  const auto deadline = Clock::now() + patience;
  const auto left = [&] {
    return std::chrono::ceil<std::chrono::milliseconds>(std::max(deadline - Clock::now(), Clock::duration{}));
  };
  bool sent = true;
  for (std::size_t port = 0; send_end && port < state_->ports.size(); ++port) {
    sent = send(port, kEndPacket, left()) && sent;
  }
  for (auto busy = Clock::now();
       !state_->watches.empty() && Clock::now() < std::min(deadline, busy + kDrainedTime);) {
    std::this_thread::sleep_for(std::chrono::milliseconds(10));
    if (std::ranges::any_of(state_->watches, has_unread_bytes)) busy = Clock::now();
  }
  state_->close(static_cast<int>(std::min<long>(left().count(), 1 << 30)));
  return sent && Clock::now() < deadline;
}

}  // namespace sarflow
