#pragma once

#include <chrono>
#include <cstddef>
#include <memory>
#include <string_view>

#include "pipeline/config/config.hpp"
#include "pipeline/transport/curve_keys.hpp"

namespace sarflow {

/// The radar's end of the input ports. Port c is channel c, and the nav port comes last. One thread at a time
/// may use it.
class Sender {
 public:
  /// Connects in the background, so the processor may start later.
  explicit Sender(const IngestSettings& ingest, const ClientAccess& access = {});
  /// Discards what has not left yet, unless finish() was called.
  ~Sender();

  [[nodiscard]] std::size_t nav_port() const;

  /// Queues one encoded v1::Packet. False, with nothing sent, if the processor is absent or pushes back for
  /// longer than `patience`, or if a signal comes.
  [[nodiscard]] bool send(std::size_t port, std::string_view packet, std::chrono::milliseconds patience);

  /// Sends End on every port unless `send_end` is false, waits for the queues to drain, and closes. False if
  /// that took longer than `patience`.
  bool finish(std::chrono::milliseconds patience, bool send_end = true);

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace sarflow
