#pragma once

#include <string>

#include "nodes/image/illumination.hpp"

namespace sarflow {

/// How a pulse fared with a grid, from worst to best.
struct Sighting {
  enum class Kind { kNoPulse, kNoGround, kOtherSide, kOutsideBeam, kOutsideSwath, kNoSamples, kLit };

  Kind kind = Kind::kNoPulse;
  Hull::Distances grid;
  Hull::Distances swath;

  /// Why nothing was imaged, and the remedy.
  [[nodiscard]] std::string complaint() const;
};

/// Whether a point is on the side to which the antenna looks.
[[nodiscard]] bool faces(const Beam& beam, Vec3 point_m);

/// By geometry alone, so it is never kNoSamples.
[[nodiscard]] Sighting sight(const Hull& hull, const Beam& beam, Hull::Distances swath,
                             const Illumination& light);

}  // namespace sarflow
