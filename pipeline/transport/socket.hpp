#pragma once

// A thin owner of ZeroMQ's contexts and sockets, which turns their failures into errors that a user can act
// on.

#include <chrono>
#include <cstddef>
#include <optional>
#include <string>
#include <string_view>
#include <zmq.hpp>

#include "pipeline/transport/curve_keys.hpp"

namespace sarflow {

/// A context with room for that many sockets. Raises the process's limit on open files to suit.
[[nodiscard]] zmq::context_t make_context(std::size_t sockets, std::size_t io_threads = 1);

/// A socket that does not hold up its context when it closes, and that notices a peer which has lost power.
[[nodiscard]] zmq::socket_t make_socket(zmq::context_t& context, zmq::socket_type type);

/// `role` names the socket in errors: "channel 2", say.
void bind_socket(zmq::socket_t& socket, const std::string& endpoint, std::string_view role);

/// A client's keys, loaded.
struct ClientKeys {
  KeyPair own;
  std::string server_key;
};

[[nodiscard]] std::optional<ClientKeys> load_client_keys(const ClientAccess& access);

/// An endpoint that binds every interface is reached through loopback.
void connect_socket(zmq::socket_t& socket, const std::string& endpoint,
                    const std::optional<ClientKeys>& keys);

/// Whether only this machine can reach the endpoint.
[[nodiscard]] bool is_local(std::string_view endpoint);

/// Waits for ZMQ_POLLIN or ZMQ_POLLOUT. A signal ends the wait early.
bool wait_for(zmq::socket_t& socket, short event, std::chrono::milliseconds patience);

/// These two never wait, and a signal does not disturb them.
[[nodiscard]] bool try_receive(zmq::socket_t& socket, zmq::message_t& frame);
bool try_send(zmq::socket_t& socket, std::string_view frame, bool more = false);

}  // namespace sarflow
