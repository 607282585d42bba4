#pragma once

#include <string_view>

#include "pipeline/messages/topics.hpp"

namespace google::protobuf {
class Message;
}

namespace sarflow {

/// Where reports go: sockets, a file, or an embedding program. Any thread may call it.
class ReportSink {
 public:
  virtual ~ReportSink() = default;

  /// Sets the message's `sequence` and passes it on. Graph nodes call this. It never waits for a socket, but
  /// a sink that must lose nothing may wait for the disk.
  virtual void publish(std::string_view topic, google::protobuf::Message& message) = 0;

  /// Whether someone asked for this topic by name. Costly display products are made only then.
  [[nodiscard]] virtual bool wanted(std::string_view topic) const = 0;

  /// Whether the reports from now on come from a simulation.
  virtual void set_simulated(bool /*simulated*/) {}
};

class NoReports final : public ReportSink {
 public:
  void publish(std::string_view /*topic*/, google::protobuf::Message& /*message*/) override {}
  [[nodiscard]] bool wanted(std::string_view /*topic*/) const override { return false; }
};

}  // namespace sarflow
