#pragma once

#include <deque>
#include <filesystem>
#include <functional>
#include <optional>
#include <string>

#include "tools/simulate/simulator.hpp"

namespace sarflow::v1 {
class Nav;
class Truth;
}  // namespace sarflow::v1

namespace sarflow::simulate {

struct SimulatedMessage {
  std::optional<std::size_t> port;  ///< A channel or kNavPort for a Packet; nothing for a Truth.
  std::int64_t send_time_ns = 0;    ///< Never falls.
  std::string bytes;
};

/// All that the simulated radar sends, in order: nav a little ahead of the pulses, the truth beside them, and
/// last an End on every port.
class PacketStream {
 public:
  explicit PacketStream(Simulator& simulator);

  [[nodiscard]] std::optional<SimulatedMessage> next();
  /// From 0 to 1.
  [[nodiscard]] double progress() const { return 1.0 * pulses_ / simulator_.pulses(); }

 private:
  void queue_pulse(PulseSet pulse);
  void queue_truth(double time_s);
  void queue_ends();

  Simulator& simulator_;
  HeightDatum nav_datum_;
  Breakdowns breakdowns_;
  std::deque<SimulatedMessage> queue_;
  std::int64_t now_ns_ = 0;
  std::size_t pulses_ = 0;
  std::size_t fixes_ = 0;
  std::size_t truths_ = 0;
  bool ended_ = false;
};

[[nodiscard]] v1::Nav nav_message(const Simulator& simulator, double time_s);
[[nodiscard]] v1::Truth truth_message(const Simulator& simulator, double time_s);

/// Simulates the whole scene into a recording. `on_progress` may throw to give up; no file is left then.
void record_scene(Scene scene, const std::filesystem::path& path, bool overwrite = false,
                  const std::function<void(double share)>& on_progress = {},
                  std::size_t pulses_per_packet = 1);

}  // namespace sarflow::simulate
