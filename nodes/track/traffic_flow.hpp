#pragma once

#include <vector>

#include "nodes/track/motion.hpp"

namespace sarflow::tracking {

/// What the traffic nearby says of a vehicle's heading, where no map does.
///
/// A young track knows its velocity along the line of sight a hundred times better than across. If it is on a
/// neighbour's road, that one's heading gives the rest. Each neighbour whose course passes it is one
/// hypothesis, and none is another. Only what is published is changed, so no two tracks can talk each other
/// into an error.
class TrafficFlow {
 public:
  /// Takes the vehicles of one dwell, each by its own echoes alone, under any key that tells them apart.
  void clear() { vehicles_.clear(); }
  void add(const void* key, const Belief& belief);

  /// `across` is the level unit vector across the line of sight.
  void weigh(const void* key, Vec3 across, Belief& belief) const;

 private:
  struct Vehicle {
    const void* key;
    Vec3 position_m;
    Vec3 side;  ///< Of its heading.
    double heading_variance;
    double side_variance;  ///< Of its position.
  };

  std::vector<Vehicle> vehicles_;  ///< From west to east.
};

}  // namespace sarflow::tracking
