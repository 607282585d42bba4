#pragma once

#include <functional>
#include <map>
#include <string>
#include <string_view>

namespace sarflow {

/// For a sender: gathers each port's pulses into packets of many. All else passes at once, byte for byte.
///
/// The ports are emptied together, so that one which falls silent keeps nothing that the others wait for.
class Packer {
 public:
  /// Returns false to stop, as the methods then do.
  using Send = std::function<bool(std::size_t port, std::string_view packet)>;

  /// A packet gets fewer than `most_pulses` if they would not fit in kManyPulsesBytes.
  Packer(std::size_t most_pulses, Send send);

  [[nodiscard]] bool add(std::size_t port, std::string_view packet);
  [[nodiscard]] bool flush();

 private:
  struct Held {
    std::string bytes;
    std::size_t pulses = 0;
  };

  [[nodiscard]] bool flush(std::size_t port, Held& held);

  std::size_t most_pulses_;
  Send send_;
  std::map<std::size_t, Held> held_;  ///< By port.
};

}  // namespace sarflow
