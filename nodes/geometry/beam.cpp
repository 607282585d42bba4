#include "nodes/geometry/beam.hpp"

#include <algorithm>
#include "nodes/dsp/phase.hpp"

namespace sarflow {

double Beam::gain(double azimuth_offset) const {
  const double x = kPi * azimuth_offset / null_offset();
  return std::abs(x) < 1e-9 ? 1.0 : square(turn(x / (2 * kPi)).imag() / x);
}

Vec3 Beam::point(const Earth& earth, double range_m, double azimuth_offset, double height_m) const {
  const double sine = std::clamp(squint_sine + azimuth_offset, -1.0, 1.0);
  const Vec3 centre_m = origin_m + range_m * sine * axis;
  const double radius_m = std::max(range_m * std::sqrt(1 - sine * sine), 1e-6);
  const auto at = [&](double depth) {
    return centre_m + radius_m * (depth * down + std::sqrt(1 - depth * depth) * side);
  };
  // Height falls almost linearly with the depth along `down`, so a secant search takes two or three steps.
  // The bracket keeps it safe on steep terrain.
  double low = -1;
  double high = 1;
  double depth = std::clamp((earth.height_above_ground_m(centre_m) - height_m) / radius_m, low, high);
  double slope_m = -radius_m;
  double error_m = earth.height_above_ground_m(at(depth)) - height_m;
  for (int step = 0; step < 40 && std::abs(error_m) > 1e-4; ++step) {
    (error_m > 0 ? low : high) = depth;
    if (high - low < 1e-12) break;
    double next = depth - error_m / slope_m;
    if (!(next > low && next < high)) next = 0.5 * (low + high);
    const double next_error_m = earth.height_above_ground_m(at(next)) - height_m;
    slope_m = (next_error_m - error_m) / (next - depth);
    depth = next;
    error_m = next_error_m;
  }
  return at(depth);
}

Beam beam_at(const AntennaSettings& antenna, const Earth& earth, const Pose& pose) {
  const Vec3 up = earth.up(pose.position_m);
  const Vec3 forward = pose.enu_from_body.x;
  Beam beam{.origin_m = pose.position_m, .width_rad = radians(antenna.beamwidth_deg)};
  if (antenna.pointing == Pointing::kSpotlight) {
    const Vec3 sight_m = antenna.spot_enu_m - pose.position_m;
    const Vec3 spot_up = earth.up(antenna.spot_enu_m);
    beam.side = unit(reject(sight_m, spot_up), pose.enu_from_body.y);
    beam.axis = unit(cross(spot_up, beam.side));
    if (dot(beam.axis, unit(pose.velocity_mps, forward)) < 0) beam.axis = -beam.axis;
  } else {
    beam.axis = antenna.pointing == Pointing::kBody ? forward : unit(pose.velocity_mps, forward);
    beam.side = (antenna.look == Look::kRight ? 1.0 : -1.0) * unit(cross(beam.axis, up));
    beam.squint_sine =
        std::clamp(std::sin(radians(antenna.squint_deg)) + pose.beam_steer + pose.beam_error, -0.999, 0.999);
  }
  beam.down = cross(beam.axis, beam.side);
  if (dot(beam.down, up) > 0) beam.down = -beam.down;
  return beam;
}

double elevation_widths(const AntennaSettings& antenna, const Pose& pose, Vec3 point_m) {
  if (!antenna.elevation_beamwidth_deg) return 0;
  const bool spotlight = antenna.pointing == Pointing::kSpotlight;
  const Vec3 spot_m = antenna.spot_enu_m - pose.position_m;
  const Vec3 down = spotlight ? Vec3{0, 0, -1} : pose.enu_from_body.z;
  const Vec3 out = spotlight ? unit(reject(spot_m, down))
                             : (antenna.look == Look::kRight ? 1.0 : -1.0) * pose.enu_from_body.y;
  const auto depression_deg = [&](Vec3 sight_m) {
    return degrees(std::atan2(dot(sight_m, down), dot(sight_m, out)));
  };
  return ((spotlight ? depression_deg(spot_m) : antenna.depression_deg) -
          depression_deg(point_m - pose.position_m)) /
         *antenna.elevation_beamwidth_deg;
}

}  // namespace sarflow
