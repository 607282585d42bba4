#pragma once

// A small simulated flight, and the two ends of a link to play it through.

#include <functional>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "pipeline/transport/input/sender.hpp"
#include "pipeline/transport/subscriber.hpp"
#include "sarflow/v1/dwell.pb.h"
#include "sarflow/v1/input.pb.h"
#include "sarflow/v1/status.pb.h"
#include "tests/support/collector.hpp"
#include "tests/support/support.hpp"

namespace sarflow::test {

inline constexpr std::size_t kChannels = 3;
inline constexpr std::size_t kPulses = 1024;
inline constexpr std::size_t kWindow = 64;
inline constexpr std::size_t kHop = 32;
inline constexpr std::size_t kWindows = (kPulses - kWindow) / kHop + 1;

/// The radar on free loopback ports. `more` adds tables.
[[nodiscard]] std::string radar_toml(const std::string& more = "");

struct Sent {
  std::size_t port = 0;  ///< kChannels for nav.
  v1::Packet packet;

  /// From 0; nav has none.
  [[nodiscard]] std::optional<std::size_t> pulse() const;
};

using Flight = std::vector<Sent>;

/// One mover in 25 dB of clutter, in time order and without End. Each seed has its own channel phases.
[[nodiscard]] Flight fly(int seed = 1);

/// Through the embedding API.
[[nodiscard]] Reports process_in_memory(const Flight& flight, const std::string& more = "");

/// `sarflow run`, with a subscriber and a sender. It is ready when the constructor returns.
class LiveRig {
 public:
  /// `prefix` goes before the program's name.
  explicit LiveRig(const std::string& toml, const ClientAccess& access = {},
                   std::vector<std::string> prefix = {});

  void send(std::size_t port, const std::string& bytes);
  void send(const Flight& flight);
  /// Reads reports until the condition holds, and throws if it never does.
  void listen_until(const std::function<bool()>& condition);
  /// Sends End on every port, then does as wait().
  int finish();
  /// Reads up to the last status, and returns the exit code.
  int wait();

  TempDir folder;  ///< Holds the config, so relative paths in it lead here.
  Config config;
  Process program;
  Subscriber subscriber;
  Sender sender;
  Reports reports;
};

}  // namespace sarflow::test
