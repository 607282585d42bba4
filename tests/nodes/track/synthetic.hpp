#pragma once

// Dwells made from exact geometry and noise, with no signal processing in between.

#include <functional>
#include <map>
#include <random>
#include <vector>

#include "nodes/track/motion.hpp"
#include "nodes/track/tracker.hpp"

namespace sarflow::tracking {

using Trajectory = std::function<Motion(double time_s)>;

[[nodiscard]] Trajectory straight(Vec3 position_m, Vec3 velocity_mps);

struct Mover {
  Trajectory at;
  double snr_db = 25;  ///< Of a dwell on one channel, at the beam's centre.
  std::function<bool(double time_s)> hidden = [](double) { return false; };
  bool ground_like = false;
};

struct Scene {
  ChainSettings chain;
  TrackSettings track;
  Earth earth{Geodetic{48, 11, 500}};
  Trajectory flight;
  std::vector<Mover> movers;
  bool airborne = false;  ///< Otherwise the movers are set down on the ground.
  std::size_t dwells = 30;
  ParallelFor parallel_for = serial_for;

  double false_alarms_per_dwell = 0;
  double wrong_fold_share = 0;
  double fluctuation_db = 0;
  double clutter_power = 0;  ///< Of the ground at a plot's Doppler, over one channel's noise.
  double unstated_rate_noise_mps = 0;

  [[nodiscard]] double time_s(std::size_t dwell) const;  ///< Zero in the middle of the scene.
  [[nodiscard]] Motion truth(std::size_t mover, double at_s) const;
  [[nodiscard]] Dwell dwell(std::size_t index, std::mt19937& random) const;
};

/// Four channels at X band, flying north with the origin 3 km off to the right.
[[nodiscard]] Scene side_looking();
/// Two phase centres a metre apart, at 30 km, over ground that takes one of them to cancel.
[[nodiscard]] Scene two_apertures();
/// Three phase centres in an L, a metre apart, at 20 km.
[[nodiscard]] Scene l_shaped();
/// One channel at 220 GHz, circling the origin.
[[nodiscard]] Scene circling();

/// The states of each track in order, by id.
using Histories = std::map<std::uint64_t, std::vector<TrackState>>;

[[nodiscard]] Histories run(const Scene& scene, unsigned seed, std::vector<Dwell>* amended = nullptr);

/// The scene's time of a message.
[[nodiscard]] double seconds(std::int64_t time_ns);

struct Miss {
  Vec3 position_m;
  Vec3 velocity_mps;
  double chi_square = 0;  ///< Of the four level components, against the stated covariance.
};

[[nodiscard]] Miss miss(const Scene& scene, std::size_t mover, const TrackState& state);

}  // namespace sarflow::tracking
