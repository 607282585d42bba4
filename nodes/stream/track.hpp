#pragma once

// What the tracker says of one target at one instant.

#include <array>
#include <cstddef>
#include <cstdint>
#include <string>

#include "nodes/stream/dwell.hpp"

namespace sarflow {

/// The velocity along one direction.
struct VelocityComponent {
  double value_mps = 0;
  double sigma_mps = 0;
  bool measured = false;  ///< The data decided it, not a prior such as "on the ground".
};

struct RoadState {
  std::uint32_t id = 0;  ///< RoadLine::road.
  std::string name;
  double probability = 0;
  bool forward = true;  ///< It drives in the order of the line's points.
};

struct ClassProbability {
  std::string name;
  double probability = 0;
};

struct TrackState {
  std::uint64_t id = 0;  ///< From 1, in order of confirmation. Never reused.
  std::int64_t time_ns = 0;
  std::int64_t start_ns = 0;  ///< Of its first plot.
  Vec3 position_enu_m;
  Vec3 velocity_enu_mps;
  std::array<double, 36> covariance{};  ///< Row by row: position, then velocity.

  VelocityComponent radial;       ///< Along the line of sight; receding is positive.
  VelocityComponent along_track;  ///< Across the line of sight, in the direction of flight.
  VelocityComponent normal;       ///< Across both, upwards.
  bool height_measured = false;
  std::optional<Estimate> length_m;  ///< Along its heading, if it shows more than one scatterer.
  std::optional<double> rcs_m2;      ///< The mean over its detections. It needs radar.calibration_db.
  std::optional<RoadState> road;
  std::vector<ClassProbability> classes;  ///< The likeliest first.

  std::size_t dwells = 0;  ///< In which it was detected.
  double snr_db = 0;       ///< Of the latest detection.
  bool coasting = false;   ///< Predicted: this dwell did not detect it.
  bool closed = false;     ///< The last state of this id.
};

}  // namespace sarflow
