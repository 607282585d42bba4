#pragma once

#include <cstdint>
#include <string>
#include <utility>
#include <vector>

#include "nodes/geometry/vec3.hpp"

namespace sarflow {

/// One centre line, in ENU. Several may belong to one road.
struct RoadLine {
  std::uint32_t road = 0;  ///< Its feature's place in the file, from 1.
  std::string name;
  std::vector<Vec3> points_m;
};

/// Centre lines, with an index by place.
class RoadMap {
 public:
  struct Segment {
    std::uint32_t line;
    std::uint32_t first;  ///< Of its two points.

    // NOLINTNEXTLINE(modernize-use-nullptr): it mistakes the 0 that a defaulted comparison compares with.
    auto operator<=>(const Segment&) const = default;
  };

  /// The line's course at one place, smoothed over the corners of the polygon.
  struct Course {
    Vec3 tangent;           ///< A level unit vector.
    double left_per_m = 0;  ///< Its curvature.
  };

  /// Repeated points, and lines of no length, are left out.
  explicit RoadMap(std::vector<RoadLine> lines);

  [[nodiscard]] const std::vector<RoadLine>& lines() const { return lines_; }
  /// Every segment within `reach_m` of the point, and some beyond, in order.
  [[nodiscard]] std::vector<Segment> near(Vec3 point_m, double reach_m) const;
  /// At `share` of the way along a segment.
  [[nodiscard]] Course course(Segment segment, double share) const;

  [[nodiscard]] std::size_t memory_bytes() const;

 private:
  /// Beyond its ends a line runs straight on.
  [[nodiscard]] Vec3 point_at(std::uint32_t line, double along_m) const;

  std::vector<RoadLine> lines_;
  std::vector<std::vector<double>> along_m_;              ///< By line and point.
  std::vector<std::pair<std::uint64_t, Segment>> cells_;  ///< Each segment under each of its cells, in order.
};

}  // namespace sarflow
