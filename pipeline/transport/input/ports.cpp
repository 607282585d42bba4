#include "pipeline/transport/input/ports.hpp"

#include <fmt/core.h>
#include <sys/epoll.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cstring>
#include <vector>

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
// For all ports together: the receive buffers of small frames that are on their way to range compression.
constexpr std::size_t kPinnedBytes = std::size_t{64} << 20;
// For all ports together. A sender that has exited can have its queue and both kernels' buffers on the way,
// which is some 10 MB a port, and as much of its successor's is read meanwhile.
constexpr std::size_t kHandoverBytes = std::size_t{256} << 20;

std::size_t largest_packet_bytes(const Config& config) { return 8 * config.chain.radar.samples + 64; }

std::size_t queued_packet_bytes(const Config& config) {
  const std::size_t bytes = largest_packet_bytes(config);
  return bytes <= FrameKeeper::kSharedBufferBytes ? FrameKeeper::kPinnedFrameBytes : bytes;
}

// ZeroMQ counts packets and not bytes, and no config says whether the sender will put many pulses in one.
std::size_t fullest_packet_bytes(const Config& config) {
  return std::max(largest_packet_bytes(config), kManyPulsesBytes);
}

std::size_t port_queue_packets(const Config& config) {
  const std::size_t channels = config.chain.channels.size();
  std::size_t packets = kDropQueueBytes / (channels * fullest_packet_bytes(config));
  if (config.ingest.overload == Overload::kBlock)
    packets = std::min(packets, kBlockQueueBytes / (channels * queued_packet_bytes(config)));
  return std::max<std::size_t>(packets, 8);
}

}  // namespace

std::size_t Ports::memory_bytes(const Config& config) {
  const std::size_t round_bytes =
      config.chain.channels.size() * fullest_packet_bytes(config) + FrameKeeper::kPinnedFrameBytes;
  return 2 * port_queue_packets(config) * round_bytes + kHandoverBytes + kPinnedBytes;
}

Ports::Ports(Server& server, const Config& config) : queue_packets_(port_queue_packets(config)) {
  const IngestSettings& ingest = config.ingest;
  const std::size_t channels = ingest.channel_endpoints.size();
  // Half of the disorder that the aligner puts right.
  const Inlet::Limits limits{0.5 * static_cast<double>(ingest.reorder_pulses) / config.chain.radar.prf_hz,
                             kHandoverBytes / (channels + 1), kPinnedBytes / (channels + 1)};
  std::vector<int> descriptors;
  for (std::size_t port = 0; port <= channels; ++port) {
    zmq::socket_t socket = server.make(zmq::socket_type::pull);
    socket.set(zmq::sockopt::affinity, std::uint64_t{1} << port % server.io_threads());
    socket.set(zmq::sockopt::rcvhwm, static_cast<int>(queue_packets_));
    socket.set(zmq::sockopt::maxmsgsize,
               static_cast<std::int64_t>(std::max(kLeastFrameLimitBytes, 4 * largest_packet_bytes(config))));
    server.open(socket, port < channels ? ingest.channel_endpoints[port] : ingest.nav_endpoint,
                port < channels ? fmt::format("channel {}", port) : "nav");
    descriptors.push_back(socket.get(zmq::sockopt::fd));
    inlets_.emplace_back(std::move(socket), port, limits);
  }
  poller_ = epoll_create1(EPOLL_CLOEXEC);
  for (std::size_t port = 0; port < size(); ++port) {
    epoll_event event{.events = EPOLLIN | EPOLLET, .data = {.u64 = port}};
    if (epoll_ctl(poller_, EPOLL_CTL_ADD, descriptors[port], &event) == 0) continue;
    const int cause = errno;
    close(poller_);
    throw Error(fmt::format("cannot watch the input ports: {}. Raise `ulimit -n`", std::strerror(cause)));
  }
}

Ports::~Ports() { close(poller_); }

void Ports::wait(std::chrono::milliseconds patience) {
  if (patience > Inlet::kProbeInterval && holds_packets()) patience = Inlet::kProbeInterval;
  std::array<epoll_event, 1024> events;
  const int count = epoll_wait(poller_, events.data(), events.size(), static_cast<int>(patience.count()));
  for (int i = 0; i < count; ++i) inlets_[events[i].data.u64].wake();
}

bool Ports::holds_packets() const { return std::ranges::any_of(inlets_, &Inlet::holds_packets); }

void Ports::release() {
  for (Inlet& inlet : inlets_) inlet.release();
}

}  // namespace sarflow
