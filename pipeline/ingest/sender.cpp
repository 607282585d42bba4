#include "pipeline/ingest/sender.hpp"

#include <algorithm>
#include <vector>

#include "pipeline/publish/socket.hpp"

namespace sarflow {
namespace {

using Clock = std::chrono::steady_clock;

// Packet { end {} }
constexpr std::string_view kEndPacket("\x1a\x00", 2);

// Packets queued over all ports: 256 MB of the longest pulses in common use, which are 128 kB.
constexpr int kQueuedPackets = 2048;

}  // namespace

struct Sender::State {
  zmq::context_t context;
  std::vector<zmq::socket_t> ports;
};

Sender::Sender(const IngestSettings& ingest, const ClientAccess& access) {
  std::vector<std::string> endpoints = ingest.channel_endpoints;
  endpoints.push_back(ingest.nav_endpoint);
  const auto keys = load_client_keys(access);
  state_ = std::make_unique<State>(State{make_context(endpoints.size()), {}});
  for (const std::string& endpoint : endpoints) {
    zmq::socket_t& port = state_->ports.emplace_back(make_socket(state_->context, zmq::socket_type::push));
    port.set(zmq::sockopt::sndhwm, std::clamp(kQueuedPackets / static_cast<int>(endpoints.size()), 16, 256));
    // Otherwise packets for an absent processor would be accepted, and delivered stale.
    port.set(zmq::sockopt::immediate, true);
    connect_socket(port, endpoint, keys);
  }
}

Sender::~Sender() = default;

std::size_t Sender::nav_port() const { return state_->ports.size() - 1; }

bool Sender::send(std::size_t port, std::string_view packet, std::chrono::milliseconds patience) {
  zmq::socket_t& socket = state_->ports.at(port);
  return try_send(socket, packet) || (wait_for(socket, ZMQ_POLLOUT, patience) && try_send(socket, packet));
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
  for (zmq::socket_t& port : state_->ports) {
    port.set(zmq::sockopt::linger, static_cast<int>(std::min<long>(left().count(), 1 << 30)));
    port.close();
  }
  state_->context.close();
  return sent && Clock::now() < deadline;
}

}  // namespace sarflow
