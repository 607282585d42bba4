#pragma once

#include <cstdint>
#include <span>

#include "nodes/geometry/pose.hpp"
#include "pipeline/config/import_settings.hpp"
#include "tools/import/tables/values.hpp"

namespace sarflow::importer {

struct Fix {
  std::int64_t time_ns = 0;
  Pose pose;
};

/// The start of data that has no clock: midnight on 1 January 2000.
inline constexpr std::int64_t kNominalStartNs = 946'684'800'000'000'000;

/// Body axes with the nose along `forward` and the wings level.
[[nodiscard]] Rotation wings_level(Vec3 forward, Vec3 up);

[[nodiscard]] Pose pose_on(const StraightPath& path, double time_s);
[[nodiscard]] Pose pose_on(const CircularPath& path, double time_s);

/// Between two or more fixes in time order. Beyond their ends it flies straight on.
[[nodiscard]] Pose pose_at(std::span<const Fix> fixes, std::int64_t time_ns);

/// Sets each velocity from the parabola through three neighbouring positions.
void derive_velocities(std::span<Fix> fixes);

}  // namespace sarflow::importer
