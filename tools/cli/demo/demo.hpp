#pragma once

#include <atomic>
#include <functional>
#include <memory>
#include <string>

#include "tools/cli/demo/tape.hpp"
#include "tools/replay/sources.hpp"

namespace sarflow {
class LiveSession;
}

namespace sarflow::demo {

/// A simulated radar, a processor and a subscriber in one program, joined only by sockets on free loopback
/// ports.
class Demo {
 public:
  /// Binds the processor's ports. The config's own addresses, keys and recording are not used.
  explicit Demo(simulate::Scene scene);
  ~Demo();

  /// For further subscribers, such as a display.
  [[nodiscard]] const std::string& publish_endpoint() const {
    return simulator_.scene().config.publish_endpoint;
  }

  /// Flies the scene, or as much as comes before `stop`, and returns what was found beside the truth. The
  /// observers are called on another thread. A tape gets the truth and the reports, with maps and chips. Call
  /// it once.
  [[nodiscard]] std::string run(double speed, const std::atomic<bool>& stop,
                                const replay::Observers& observers = {}, Tape* tape = nullptr);

 private:
  simulate::Simulator simulator_;
  std::unique_ptr<LiveSession> session_;
};

}  // namespace sarflow::demo
