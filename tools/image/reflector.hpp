#pragma once

#include "tools/image/picture.hpp"

namespace sarflow::picture {

struct Reflector {
  Vec3 position_enu_m;  ///< Its height is the ground's.
  double rcs_dbsm = 0;
};

/// By how much a map of sigma nought overstates the reflector, by the integral method: the sum over its
/// response, less the ground's own share, which the cells around it give. Throws Error if it cannot be
/// measured.
[[nodiscard]] double reflector_excess_db(const GroundMap& map, const Reflector& reflector,
                                         double resolution_m);

}  // namespace sarflow::picture
