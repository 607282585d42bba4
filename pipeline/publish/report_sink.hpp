#pragma once

#include <string_view>

namespace google::protobuf {
class Message;
}

namespace sarflow {

/// Where reports go: sockets, a file, or an embedding program. Any thread may call it.
class ReportSink {
 public:
  virtual ~ReportSink() = default;

  /// Sets the message's `sequence` and passes it on. Graph nodes call this, so it never waits for a socket.
  virtual void publish(std::string_view topic, google::protobuf::Message& message) = 0;

  /// Whether someone asked for this topic by name. Costly display products are made only then.
  [[nodiscard]] virtual bool wanted(std::string_view topic) const = 0;
};

}  // namespace sarflow
