#include "pipeline/transport/server.hpp"

#include <array>
#include <vector>

#include "pipeline/support/log.hpp"

namespace sarflow {
namespace {

// The frames of a ZAP request (ZeroMQ RFC 27) that we use.
enum ZapFrame : std::size_t { kRequestId = 1, kAddress = 3, kMechanism = 5, kClientKey = 6, kFrames = 7 };

// ZAP's "temporary error". After a 400, a ZeroMQ client never tries again, even once its key is listed.
constexpr const char* kTryAgain = "300";
// A client that is told so is left waiting for this long, and then connects again.
constexpr int kHandshakeMs = 5000;

std::string key_text(const zmq::message_t& key) {
  std::array<char, 41> text{};
  if (key.size() == 32) zmq_z85_encode(text.data(), key.data<std::uint8_t>(), key.size());
  return text.data();
}

}  // namespace

Server::Server(const AccessSettings& access, std::size_t sockets, std::size_t io_threads)
    : io_threads_(io_threads),
      context_(make_context(sockets, io_threads)),
      clients_(access.clients.begin(), access.clients.end()) {
  if (access.key_file.empty()) return;
  secret_key_ = load_key_pair(access.key_file).secret_key;
  // CURVE alone admits anyone who knows the server's public key. This is bound before any other socket is.
  zmq::socket_t door = make_socket(context_, zmq::socket_type::rep);
  bind_socket(door, "inproc://zeromq.zap.01", "access control");
  guard_ = std::thread(&Server::guard, this, std::move(door));
}

Server::~Server() {
  context_.close();
  if (guard_.joinable()) guard_.join();
}

void Server::guard(zmq::socket_t door) const {
  std::vector<zmq::message_t> request;
  while (true) {
    zmq::message_t frame;
    if (zmq_msg_recv(frame.handle(), door.handle(), 0) < 0) {
      if (zmq_errno() == EINTR) continue;
      return;
    }
    request.push_back(std::move(frame));
    if (request.back().more()) continue;
    request.resize(kFrames);
    const std::string key = key_text(request[kClientKey]);
    const bool allowed = request[kMechanism].to_string_view() == "CURVE" && clients_.contains(key);
    if (!allowed) {
      log::warning("refused a client at {}: its key {} is not in access.clients",
                   request[kAddress].to_string(), key);
    }
    const std::array<std::string_view, 6> reply{
        "1.0", request[kRequestId].to_string_view(), allowed ? "200" : kTryAgain, "", "", ""};
    for (std::size_t i = 0; i < reply.size(); ++i) try_send(door, reply[i], i + 1 < reply.size());
    request.clear();
  }
}

zmq::socket_t Server::make(zmq::socket_type type) {
  zmq::socket_t socket = make_socket(context_, type);
  if (!secret_key_.empty()) {
    socket.set(zmq::sockopt::curve_server, true);
    socket.set(zmq::sockopt::curve_secretkey, secret_key_);
    socket.set(zmq::sockopt::zap_domain, "sarflow");
    socket.set(zmq::sockopt::handshake_ivl, kHandshakeMs);
  }
  return socket;
}

void Server::open(zmq::socket_t& socket, const std::string& endpoint, std::string_view role) {
  bind_socket(socket, endpoint, role);
  if (secret_key_.empty() && exposed_.empty() && !is_local(endpoint)) exposed_ = endpoint;
}

}  // namespace sarflow
