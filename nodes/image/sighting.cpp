#include "nodes/image/sighting.hpp"

#include <fmt/core.h>

#include <algorithm>

namespace sarflow {

std::string Sighting::complaint() const {
  switch (kind) {
    case Kind::kNoGround:
      return fmt::format(
          "there is no ground to image: the swath ends at {:.0f} m, short of the ground. Check "
          "scene.height_m and the pulses' delay_s, or give [image] a whole grid",
          swath.far_m);
    case Kind::kOtherSide:
      return "the image grid is outside the swath: it lies on the side to which the antenna does not look. "
             "Check "
             "antenna.look and image.centre_enu_m";
    case Kind::kOutsideBeam:
      return "the image grid is outside the swath: the beam has not passed over it. Move image.centre_enu_m, "
             "or "
             "leave it out to follow the beam";
    case Kind::kOutsideSwath:
      return fmt::format(
          "the image grid is outside the swath: it lies at {:.0f} to {:.0f} m of slant range, and the "
          "swath at {:.0f} to {:.0f} m. Move image.centre_enu_m, or leave it out to follow the beam",
          grid.near_m, grid.far_m, swath.near_m, swath.far_m);
    case Kind::kNoSamples:
      return "nothing was imaged: every pulse that lit the grid was lost or unusable. Check the radar's "
             "samples";
    case Kind::kNoPulse:
    case Kind::kLit:
      break;
  }
  return {};
}

bool faces(const Beam& beam, Vec3 point_m) {
  // A downward-looking array sees a little of both sides, whichever the config names.
  constexpr double kPastNadirSine = 0.2;
  return dot(unit(point_m - beam.origin_m), beam.side) > -kPastNadirSine;
}

Sighting sight(const Hull& hull, const Beam& beam, Hull::Distances swath, const Illumination& light) {
  Sighting sighting{Sighting::Kind::kLit, hull.distances(beam.origin_m), swath};
  if (std::ranges::none_of(hull.corners_m(), [&](Vec3 corner_m) { return faces(beam, corner_m); })) {
    sighting.kind = Sighting::Kind::kOtherSide;
  } else if (!light.may_light(hull, beam.origin_m, beam.axis, beam.squint_sine)) {
    sighting.kind = Sighting::Kind::kOutsideBeam;
  } else if (sighting.grid.near_m > swath.far_m || sighting.grid.far_m < swath.near_m) {
    sighting.kind = Sighting::Kind::kOutsideSwath;
  }
  return sighting;
}

}  // namespace sarflow
