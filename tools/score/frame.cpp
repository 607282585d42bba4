#include "tools/score/frame.hpp"

#include <algorithm>

#include "pipeline/messages/convert.hpp"
#include "sarflow/v1/dwell.pb.h"
#include "sarflow/v1/track.pb.h"

namespace sarflow::score {
namespace {

// The 95% point of chi-square with two degrees of freedom.
constexpr double kEllipse = 5.991;
constexpr int kStates = 6;

}  // namespace

double Covariance::sigma_along(Vec3 axis) const {
  return std::sqrt(east_east * square(axis.x) + 2 * east_north * axis.x * axis.y +
                   north_north * square(axis.y));
}

bool Covariance::has_in_95_ellipse(Vec3 error) const {
  return north_north * square(error.x) - 2 * east_north * error.x * error.y + east_east * square(error.y) <
         kEllipse * (east_east * north_north - square(east_north));
}

ShownTrack shown_track(const v1::Track& track) {
  const auto at = [&](int row, int column) {
    return track.covariance_size() == kStates * kStates ? track.covariance(row * kStates + column) : 0;
  };
  return {track.id(),
          {from_message(track.position_enu_m()), from_message(track.velocity_enu_mps())},
          {at(0, 0), at(0, 1), at(1, 1)},
          {at(3, 3), at(3, 4), at(4, 4)},
          track.coasting(),
          track.normal().basis() == v1::BASIS_MEASURED ? std::optional(std::sqrt(at(5, 5))) : std::nullopt,
          track.length_m()};
}

std::array<Vec3, 2> Frame::ground_axes(Vec3 point_m) const {
  const Vec3 outward = unit(reject(point_m - platform.position_m, {0, 0, 1}));
  const Vec3 across = cross({0, 0, 1}, outward);
  return {outward, dot(across, beam.axis) < 0 ? -across : across};
}

Frame frame_of(const v1::Dwell& dwell, const ChainSettings& chain, const Earth& earth) {
  const v1::Platform& platform = dwell.platform();
  const v1::Footprint& footprint = dwell.footprint();
  const double fold_mps = dwell.fold_mps() > 0 ? dwell.fold_mps() : chain.radar.fold_mps();
  const double pulses = std::max(dwell.pulses(), 1U);
  Frame frame{
      .time_ns = dwell.time_ns(),
      .platform = {from_message(platform.position_enu_m()), from_message(platform.velocity_enu_mps()),
                   earth.enu_from_ned(from_message(platform.position())) *
                       ned_from_body({platform.roll_deg(), platform.pitch_deg(), platform.yaw_deg()})},
      .scales = {kLightMps / (2 * chain.radar.bandwidth_hz), fold_mps / pulses, fold_mps,
                 pulses / chain.radar.prf_hz, radians(chain.antenna.beamwidth_deg),
                 chain.detect.value_or(DetectSettings{}).max_radial_speed_mps},
      .near_range_m = footprint.near_range_m(),
      .far_range_m = footprint.far_range_m(),
      .centre_m = earth.to_enu(from_message(footprint.centre()))};
  frame.beam = beam_at(chain.antenna, earth, frame.platform);
  // The edges come from the footprint, which has the scan's step and the measured pointing in it.
  if (footprint.corners_enu_m_size() == 4) {
    frame.look = {frame.beam.offset(from_message(footprint.corners_enu_m(3))),
                  frame.beam.offset(from_message(footprint.corners_enu_m(2)))};
  }
  frame.searched = frame.look;
  for (int k = dwell.scan().sector_size() / 2; k < dwell.scan().sector_size(); ++k) {  // its far side
    const double offset = frame.beam.offset(earth.to_enu(from_message(dwell.scan().sector(k))));
    frame.searched = {std::min(frame.searched.aft, offset), std::max(frame.searched.fore, offset)};
  }
  return frame;
}

}  // namespace sarflow::score
