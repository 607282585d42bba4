#pragma once

#include <optional>

#include <deque>
#include <map>
#include <memory>
#include "nodes/roads/road_map.hpp"
#include "nodes/stream/track.hpp"
#include "nodes/track/motion.hpp"

namespace sarflow::tracking {

/// What a road map adds to a belief.
///
/// Each road nearby is one hypothesis, that the body is in a lane and heads along it, and no road is another.
/// They are weighed afresh at each dwell, for what is published, so that the map's errors, which last, do not
/// add up.
class RoadEvidence {
 public:
  struct Verdict {
    Belief belief;                  ///< The mixture of the hypotheses.
    double odds = 0;                ///< Of any road against none.
    std::optional<RoadState> road;  ///< The likeliest.
    Vec3 right;                     ///< Of the way that it drives on that.
    Estimate offset_m;              ///< From its centre line to the right, by the belief alone.
  };

  struct Entry {
    Belief belief;
    double odds = 0;  ///< Against no road.
    std::uint32_t road = 0;
  };

  explicit RoadEvidence(std::shared_ptr<const RoadMap> map);

  [[nodiscard]] Verdict weigh(const Belief& belief) const;
  /// For a model that drives along a road. `road` is the one that it is on, if any. Where another is far
  /// likelier by `free`, a belief that owes nothing to the map, this returns that belief on the other road.
  [[nodiscard]] std::optional<Entry> enter(const Belief& free, std::optional<std::uint32_t> road) const;
  /// Turns that model's belief as the road has turned in the last `interval_s`, and holds it to its lane.
  /// Returns the road that it is now on.
  std::optional<std::uint32_t> guide(Belief& belief, double interval_s) const;
  /// Learns how far the map is shifted, on which side of the centre line traffic keeps, and how fast it
  /// drives.
  void learn(const Verdict& verdict);

 private:
  struct Place {
    RoadMap::Segment segment;
    double share;  ///< Of the way along it.
    double cost;
  };
  struct Branch {
    Belief belief;
    double odds = 0;
    Vec3 right;
    double offset_m = 0;
    double left_per_m = 0;  ///< As it drives.
    bool forward = true;
  };

  [[nodiscard]] std::vector<Place> nearest_places(const Belief& belief) const;
  /// The belief, given that road. The road's variances are multiplied by `repeats`.
  [[nodiscard]] Branch follow(const Belief& belief, const Place& place, double repeats) const;
  [[nodiscard]] Estimate lane_m(Vec3 right) const;
  /// How much likelier that speed is on that road than anywhere.
  [[nodiscard]] double speed_odds(std::uint32_t road, Estimate speed_mps) const;

  std::shared_ptr<const RoadMap> map_;
  Vec3 lane_m_;  ///< The shift east and north, and the offset to the right.
  std::array<Vec3, 3> lane_covariance_;
  std::map<std::uint32_t, std::deque<double>> speeds_mps_;  ///< Of the latest vehicles, by road.
};

}  // namespace sarflow::tracking
