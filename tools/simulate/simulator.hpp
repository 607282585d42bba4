#pragma once

// The simulator. It shares no signal code with the processor, so a wrong sign in one shows against the other.
//
//   Simulator simulator(parse_scene(scene_text, "scene", parse_config(config_text, "radar")));
//   while (auto pulse = simulator.next_pulse()) graph.push(*pulse);
//
// packets.hpp turns the same into packets and recordings.

#include <memory>
#include <optional>
#include <vector>

#include "nodes/stream/pulse.hpp"
#include "tools/simulate/scene.hpp"

namespace sarflow::simulate {

struct TrueState {
  Vec3 position_enu_m;
  Vec3 velocity_enu_mps;
  double snr_db = 0;
  bool in_beam = false;  ///< Inside the 3 dB beam, or its scanned sector, and the swath.
  double length_m = 0;   ///< 0 for a point.
  std::size_t id = 0;    ///< Its place among the movers, or the points, from 1.
};

/// Makes a scene's pulses in order, a batch at a time, in flat memory. They depend on the seed, and not on
/// the number of threads. Times in seconds count from the first pulse.
class Simulator {
 public:
  /// Throws Error if the scene cannot be flown. 0 threads uses every CPU.
  explicit Simulator(Scene scene, std::size_t threads = 0);
  ~Simulator();

  /// Its stamp has the pose that the nav unit reports. Nothing once the run is over.
  [[nodiscard]] std::optional<PulseSet> next_pulse();

  [[nodiscard]] const Scene& scene() const;
  [[nodiscard]] std::size_t pulses() const;
  /// With the scene's hills. Put it in a Config to tell the processor of them.
  [[nodiscard]] const Earth& earth() const;

  [[nodiscard]] std::int64_t time_ns(double time_s) const;
  [[nodiscard]] double time_s(std::int64_t time_ns) const;

  [[nodiscard]] Pose true_pose(double time_s) const;
  [[nodiscard]] Pose nav_pose(double time_s) const;
  /// The listed ones first, then the random ones, then the traffic.
  [[nodiscard]] std::vector<TrueState> movers(double time_s) const;
  /// Those that are at the swath's ranges then, or near enough in time to have a track.
  [[nodiscard]] std::vector<TrueState> nearby_movers(double time_s) const;
  [[nodiscard]] std::vector<TrueState> points(double time_s) const;

 private:
  class Engine;
  std::unique_ptr<Engine> engine_;
};

}  // namespace sarflow::simulate
