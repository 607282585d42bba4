#include "pipeline/ingest/ports.hpp"

#include <fmt/core.h>
#include <sys/epoll.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cstring>

#include "sarflow/error.hpp"

namespace sarflow {
namespace {

// For the queues of all ports together, at 8 bytes a sample. They only have to cover the moments when the
// reading thread is not running, and short queues keep the packets in cache.
constexpr std::size_t kBlockQueueBytes = std::size_t{16} << 20;
constexpr std::size_t kDropQueueBytes = std::size_t{128} << 20;
// ZeroMQ ends the connection of a larger frame, which we then cannot count. So the limit lies well above a
// pulse that is merely of the wrong size.
constexpr std::size_t kLeastFrameLimitBytes = std::size_t{4} << 20;

}  // namespace

Ports::Ports(Server& server, const Config& config) {
  const IngestSettings& ingest = config.ingest;
  const std::size_t channels = ingest.channel_endpoints.size();
  const std::size_t packet_bytes = 8 * config.chain.radar.samples + 64;
  const std::size_t budget_bytes = ingest.overload == Overload::kBlock ? kBlockQueueBytes : kDropQueueBytes;
  queue_packets_ = std::clamp<std::size_t>(budget_bytes / (channels * packet_bytes), 8, 4096);
  for (std::size_t port = 0; port <= channels; ++port) {
    zmq::socket_t& socket = sockets_.emplace_back(server.make(zmq::socket_type::pull));
    socket.set(zmq::sockopt::rcvhwm, static_cast<int>(queue_packets_));
    socket.set(zmq::sockopt::maxmsgsize,
               static_cast<std::int64_t>(std::max(kLeastFrameLimitBytes, 4 * packet_bytes)));
    server.open(socket, port < channels ? ingest.channel_endpoints[port] : ingest.nav_endpoint,
                port < channels ? fmt::format("channel {}", port) : "nav");
  }
  readable_.assign(size(), true);
  poller_ = epoll_create1(EPOLL_CLOEXEC);
  for (std::size_t port = 0; port < size(); ++port) {
    epoll_event event{.events = EPOLLIN | EPOLLET, .data = {.u64 = port}};
    if (epoll_ctl(poller_, EPOLL_CTL_ADD, sockets_[port].get(zmq::sockopt::fd), &event) == 0) continue;
    const int cause = errno;
    close(poller_);
    throw Error(fmt::format("cannot watch the input ports: {}. Raise `ulimit -n`", std::strerror(cause)));
  }
}

Ports::~Ports() { close(poller_); }

void Ports::wait(std::chrono::milliseconds patience) {
  std::array<epoll_event, 1024> events;
  const int count = epoll_wait(poller_, events.data(), events.size(), static_cast<int>(patience.count()));
  for (int i = 0; i < count; ++i) readable_[events[i].data.u64] = true;
}

std::optional<InputPacket> Ports::receive(std::size_t port) {
  if (!readable_[port]) return std::nullopt;
  auto frame = std::make_shared<zmq::message_t>();
  if (!try_receive(sockets_[port], *frame)) {
    readable_[port] = false;
    return std::nullopt;
  }
  const std::span bytes(frame->data<const std::byte>(), frame->size());
  return InputPacket{port, bytes, std::move(frame), std::chrono::steady_clock::now()};
}

}  // namespace sarflow
