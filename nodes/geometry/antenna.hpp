#pragma once

// Where the antennas are on the aircraft, and where their beam points.

#include <algorithm>
#include <optional>

#include "nodes/dsp/math.hpp"
#include "nodes/geometry/vec3.hpp"

namespace sarflow {

enum class Pointing { kBody, kStabilised, kSpotlight };
enum class Look { kLeft, kRight };

struct AntennaSettings {
  Pointing pointing = Pointing::kBody;
  Look look = Look::kRight;
  double squint_deg = 0;  ///< Forward is positive.
  Vec3 spot_enu_m;
  double beamwidth_deg = 0;
  bool estimate_pointing = true;
  /// The pattern in elevation, which is Gaussian. Without a width the beam is even there.
  double depression_deg = 0;  ///< Below the wings. A spotlight's centre is on its spot.
  std::optional<double> elevation_beamwidth_deg;

  /// Pose::beam_error of a beam that is so far forward of its squint, and the reverse.
  [[nodiscard]] double beam_error(double forward_deg) const {
    return std::sin(radians(squint_deg + forward_deg)) - std::sin(radians(squint_deg));
  }
  [[nodiscard]] double forward_deg(double error) const {
    return degrees(std::asin(std::clamp(std::sin(radians(squint_deg)) + error, -1.0, 1.0))) - squint_deg;
  }
};

/// Lever arms in body axes, from the nav point.
struct ChannelSettings {
  Vec3 transmit_m;
  Vec3 receive_m;

  [[nodiscard]] Vec3 phase_centre_m() const { return 0.5 * (transmit_m + receive_m); }
};

}  // namespace sarflow
