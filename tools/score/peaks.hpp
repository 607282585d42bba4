#pragma once

#include <optional>
#include <string>
#include <vector>

#include "nodes/geometry/vec3.hpp"

namespace sarflow::v1 {
class Image;
}

namespace sarflow::score {

struct FoundPoint {
  Vec3 true_m;
  std::optional<Vec3> found_m;
  double level_db = 0;  ///< Below the image's strongest cell.
};

/// Takes as many of the image's strongest peaks as there are points, and only then pairs them with the
/// points. So a point that is out of focus or out of place is not flattered by a search around its true
/// position.
[[nodiscard]] std::vector<FoundPoint> find_points(const v1::Image& image, const std::vector<Vec3>& points_m);

[[nodiscard]] std::string report(const std::vector<FoundPoint>& points);

}  // namespace sarflow::score
