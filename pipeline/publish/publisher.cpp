#include "pipeline/publish/publisher.hpp"

#include <google/protobuf/message.h>
#include <poll.h>

#include <algorithm>

namespace sarflow {
namespace {

// At exit, the last reports have this long to reach a slow subscriber.
constexpr int kLingerMs = 5000;
// What stalled subscribers can pin between them, since they share each report.
constexpr double kQueueBytes = 512e6;
// A subscription is a topic's name. The limit also covers the handshake.
constexpr std::int64_t kLargestNoticeBytes = 4096;

int queue_reports(const Config& config) {
  double largest_bytes = 128e3;
  if (config.image) {
    double image_bytes = 8;
    for (const std::size_t cells : config.image->shape) image_bytes *= static_cast<double>(cells);
    largest_bytes = std::max(largest_bytes, image_bytes);
  }
  // Small reports share the queue, and those of the last windows come in one burst.
  return static_cast<int>(std::max(kQueueBytes / largest_bytes, config.chain.detect ? 1000.0 : 64.0));
}

}  // namespace

Publisher::Publisher(Server& server, const Config& config, Tap tap)
    : tap_(std::move(tap)),
      socket_(server.make(zmq::socket_type::xpub)),
      notice_descriptor_(socket_.get(zmq::sockopt::fd)) {
  socket_.set(zmq::sockopt::xpub_verbose, true);
  socket_.set(zmq::sockopt::sndhwm, queue_reports(config));
  socket_.set(zmq::sockopt::maxmsgsize, kLargestNoticeBytes);
  socket_.set(zmq::sockopt::linger, kLingerMs);
  server.open(socket_, config.publish_endpoint, "publish");
}

void Publisher::deliver(std::string_view topic, const google::protobuf::Message& message) {
  zmq::message_t body(message.ByteSizeLong());
  message.SerializeWithCachedSizesToArray(body.data<std::uint8_t>());
  if (try_send(socket_, topic, true)) {
    while (zmq_msg_send(body.handle(), socket_.handle(), ZMQ_DONTWAIT) < 0 && zmq_errno() == EINTR) continue;
  }
  tap_(topic, message);
}

bool Publisher::wanted(std::string_view topic) const {
  const std::scoped_lock lock(topics_mutex_);
  return topics_.contains(topic);
}

bool Publisher::read_subscriptions() {
  const std::scoped_lock lock(mutex_, topics_mutex_);
  bool added = false;
  for (zmq::message_t frame; try_receive(socket_, frame);) {
    // A byte, then the topic. The byte is 1 for each subscriber that joins, and 0 when the last one leaves.
    const std::string_view notice = frame.to_string_view();
    if (notice.starts_with('\1')) {
      topics_.emplace(notice.substr(1));
      added = true;
    } else if (notice.starts_with('\0')) {
      topics_.erase(std::string(notice.substr(1)));
    }
  }
  return added;
}

bool Publisher::await_subscription(std::chrono::milliseconds patience) {
  if (read_subscriptions()) return true;
  pollfd notice{notice_descriptor_, POLLIN, 0};
  poll(&notice, 1, static_cast<int>(patience.count()));
  return read_subscriptions();
}

}  // namespace sarflow
