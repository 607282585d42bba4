#pragma once

#include <optional>

#include "nodes/geometry/earth.hpp"
#include "nodes/geometry/pose.hpp"
#include "nodes/settings.hpp"
#include "nodes/stream/condition.hpp"
#include "nodes/stream/findings.hpp"

namespace sarflow {

/// Whether the nose is further from the course than an aeroplane's usually is.
[[nodiscard]] bool crabs_far(const Earth& earth, const Pose& pose);

/// Names an attitude that cannot be the aircraft's: one whose nose is too far from the course, unless the
/// ground's Doppler centroid bears it out.
[[nodiscard]] std::optional<Finding> check_attitude(const ChainSettings& settings, const Earth& earth,
                                                    const Pose& pose,
                                                    const std::optional<PointingFinding>& pointing);

}  // namespace sarflow
