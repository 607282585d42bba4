#pragma once

#include <set>
#include <string>
#include <thread>

#include "pipeline/transport/socket.hpp"

namespace sarflow {

/// Makes the processor's sockets, and with [access] admits only the listed clients to them. It must outlive
/// the sockets, and its destructor waits for their last messages to leave.
class Server {
 public:
  Server(const AccessSettings& access, std::size_t sockets, std::size_t io_threads = 1);
  ~Server();
  Server(const Server&) = delete;
  Server& operator=(const Server&) = delete;

  [[nodiscard]] zmq::socket_t make(zmq::socket_type type);
  /// For a link within the process, such as that of Connections.
  [[nodiscard]] zmq::socket_t make_pair() { return make_socket(context_, zmq::socket_type::pair); }
  /// Binds. `role` names the socket in messages.
  void open(zmq::socket_t& socket, const std::string& endpoint, std::string_view role);

  [[nodiscard]] std::size_t io_threads() const { return io_threads_; }

  /// An endpoint that other machines can reach with no key, or "" if there is none.
  [[nodiscard]] const std::string& exposed_endpoint() const { return exposed_; }

 private:
  void guard(zmq::socket_t door) const;

  std::size_t io_threads_;
  zmq::context_t context_;
  std::string secret_key_;
  std::set<std::string> clients_;
  std::string exposed_;
  std::thread guard_;
};

}  // namespace sarflow
