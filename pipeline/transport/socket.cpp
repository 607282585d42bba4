#include "pipeline/transport/socket.hpp"

#include <fmt/core.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <filesystem>

#include "sarflow/error.hpp"

namespace sarflow {
namespace {

// A socket has a mailbox, a listener and a connection, and a second connection while its peer restarts.
constexpr std::size_t kFilesPerSocket = 4;
constexpr std::size_t kSpareFiles = 128;

// A peer that lost power sends no word of it. Once it is back, it answers the next probe with a reset. One
// that stays silent is given two minutes, so that a radio link may fade without losing what is on its way.
constexpr int kKeepAliveIntervalS = 5;
constexpr int kKeepAliveProbes = 24;

void allow_open_files(std::size_t needed) {
  rlimit limit{};
  if (getrlimit(RLIMIT_NOFILE, &limit) != 0) return;
  if (limit.rlim_max < needed) {
    throw Error(fmt::format("these ports need {} open files, and the limit is {}. Raise it with `ulimit -n`",
                            needed, limit.rlim_max));
  }
  // A test or an embedding program may hold both ends of every connection.
  limit.rlim_cur = std::clamp<rlim_t>(2 * needed, limit.rlim_cur, limit.rlim_max);
  setrlimit(RLIMIT_NOFILE, &limit);
}

// ZeroMQ deletes whatever lies at an ipc path: a user's file, or the socket of a running processor.
void refuse_taken_path(const std::string& path, std::string_view role) {
  std::error_code ignored;
  if (!std::filesystem::exists(path, ignored)) return;
  bool taken = !std::filesystem::is_socket(path, ignored);
  if (!taken) {
    sockaddr_un address{.sun_family = AF_UNIX, .sun_path = {}};
    path.copy(address.sun_path, sizeof(address.sun_path) - 1);
    const int probe = ::socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    taken = ::connect(probe, reinterpret_cast<const sockaddr*>(&address), sizeof(address)) == 0;
    ::close(probe);
  }
  if (taken) {
    throw Error(fmt::format("cannot bind {} to ipc://{}: that path is in use. Choose another", role, path));
  }
}

const char* remedy(int cause) {
  switch (cause) {
    case EADDRINUSE:
      return "Stop the program that holds it, or choose another port";
    case EADDRNOTAVAIL:
    case ENODEV:
      return "Give the numeric address of one of this machine's interfaces, such as 127.0.0.1";
    case EACCES:
      return "Choose a port above 1023, or a folder that you can write to";
    case ENOENT:
      return "Make its folder first";
    default:
      return "Write it as tcp://127.0.0.1:5600 or ipc:///tmp/name";
  }
}

}  // namespace

zmq::context_t make_context(std::size_t sockets, std::size_t io_threads) {
  allow_open_files(kFilesPerSocket * sockets + kSpareFiles);
  return zmq::context_t(static_cast<int>(io_threads), static_cast<int>(sockets + kSpareFiles));
}

zmq::socket_t make_socket(zmq::context_t& context, zmq::socket_type type) {
  zmq::socket_t socket(context, type);
  socket.set(zmq::sockopt::linger, 0);
  socket.set(zmq::sockopt::tcp_keepalive, 1);
  socket.set(zmq::sockopt::tcp_keepalive_idle, kKeepAliveIntervalS);
  socket.set(zmq::sockopt::tcp_keepalive_intvl, kKeepAliveIntervalS);
  socket.set(zmq::sockopt::tcp_keepalive_cnt, kKeepAliveProbes);
  return socket;
}

void bind_socket(zmq::socket_t& socket, const std::string& endpoint, std::string_view role) {
  if (endpoint.starts_with("ipc://")) refuse_taken_path(endpoint.substr(6), role);
  std::string address = endpoint;
  if (address.starts_with("tcp://localhost:")) address.replace(6, 9, "127.0.0.1");
  socket.set(zmq::sockopt::ipv6, address.starts_with("tcp://["));
  if (zmq_bind(socket.handle(), address.c_str()) != 0) {
    const int cause = zmq_errno();
    throw Error(
        fmt::format("cannot bind {} to {}: {}. {}", role, endpoint, zmq_strerror(cause), remedy(cause)));
  }
}

std::optional<ClientKeys> load_client_keys(const ClientAccess& access) {
  if (access.key_file.empty() && access.server_key.empty()) return std::nullopt;
  if (access.key_file.empty() || access.server_key.empty()) {
    throw Error("an encrypted connection needs both --key (yours) and --server-key (the processor's)");
  }
  return ClientKeys{load_key_pair(access.key_file), load_public_key(access.server_key)};
}

void connect_socket(zmq::socket_t& socket, const std::string& endpoint,
                    const std::optional<ClientKeys>& keys) {
  if (keys) {
    socket.set(zmq::sockopt::curve_serverkey, keys->server_key);
    socket.set(zmq::sockopt::curve_publickey, keys->own.public_key);
    socket.set(zmq::sockopt::curve_secretkey, keys->own.secret_key);
  }
  std::string address = endpoint;
  for (const std::string_view everywhere : {"tcp://*:", "tcp://0.0.0.0:"}) {
    if (address.starts_with(everywhere)) address.replace(0, everywhere.size(), "tcp://127.0.0.1:");
  }
  socket.set(zmq::sockopt::ipv6, address.starts_with("tcp://["));
  if (zmq_connect(socket.handle(), address.c_str()) != 0) {
    throw Error(
        fmt::format("cannot connect to {}: {}. {}", endpoint, zmq_strerror(zmq_errno()), remedy(EINVAL)));
  }
}

bool is_local(std::string_view endpoint) {
  return !endpoint.starts_with("tcp://") || endpoint.starts_with("tcp://127.") ||
         endpoint.starts_with("tcp://localhost:") || endpoint.starts_with("tcp://lo:") ||
         endpoint.starts_with("tcp://[::1]:");
}

bool wait_for(zmq::socket_t& socket, short event, std::chrono::milliseconds patience) {
  zmq_pollitem_t item{socket.handle(), 0, event, 0};
  return zmq_poll(&item, 1, std::max<long>(patience.count(), 0)) > 0;
}

bool try_receive(zmq::socket_t& socket, zmq::message_t& frame) {
  while (zmq_msg_recv(frame.handle(), socket.handle(), ZMQ_DONTWAIT) < 0) {
    if (zmq_errno() != EINTR) return false;
  }
  return true;
}

bool try_send(zmq::socket_t& socket, std::string_view frame, bool more) {
  while (zmq_send(socket.handle(), frame.data(), frame.size(), ZMQ_DONTWAIT | (more ? ZMQ_SNDMORE : 0)) < 0) {
    if (zmq_errno() != EINTR) return false;
  }
  return true;
}

}  // namespace sarflow
