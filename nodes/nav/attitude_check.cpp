#include "nodes/nav/attitude_check.hpp"

#include <algorithm>

#include "nodes/dsp/math.hpp"

namespace sarflow {
namespace {

// Slower than this, a multirotor flies with its nose anywhere.
constexpr double kLeastCourseMps = 5;
// An aeroplane crabs by less in all but a gale.
constexpr double kUsualCrabDeg = 10;
// A storm of force 11, straight across the track.
constexpr double kMostCrosswindMps = 30;
// No mount is this crooked by accident.
constexpr double kMostMountErrorDeg = 3;
// What the way from angles to a rotation and back leaves of a zero.
constexpr double kZeroDeg = 1e-4;

bool needs_attitude(const ChainSettings& settings) {
  return settings.antenna.pointing == Pointing::kBody ||
         std::ranges::any_of(settings.channels, [&](const ChannelSettings& channel) {
           return norm(channel.phase_centre_m() - settings.channels.front().phase_centre_m()) > 0;
         });
}

}  // namespace

bool crabs_far(const Earth& earth, const Pose& pose) {
  const Vec3 up = earth.up(pose.position_m);
  return dot(unit(reject(pose.velocity_mps, up)), unit(reject(pose.enu_from_body.x, up))) <
         std::cos(radians(kUsualCrabDeg));
}

std::optional<Finding> check_attitude(const ChainSettings& settings, const Earth& earth, const Pose& pose,
                                      const std::optional<PointingFinding>& pointing) {
  if (!crabs_far(earth, pose)) return std::nullopt;
  const Rotation ned_from_enu = inverse(earth.enu_from_ned(earth.to_geodetic(pose.position_m)));
  const Vec3 velocity_mps = ned_from_enu * pose.velocity_mps;
  const double speed_mps = std::hypot(velocity_mps.x, velocity_mps.y);
  if (speed_mps < kLeastCourseMps || !needs_attitude(settings)) return std::nullopt;
  const Attitude attitude = attitude_of(ned_from_enu * pose.enu_from_body);
  const double course_deg = std::fmod(degrees(std::atan2(velocity_mps.y, velocity_mps.x)) + 360, 360);
  const double yaw = std::remainder(attitude.yaw_deg, 360);
  const double crab_deg = std::abs(std::remainder(yaw - course_deg, 360));

  // Only a beam that is fixed to the body shows the heading in its Doppler.
  const bool measured = pointing && settings.antenna.pointing == Pointing::kBody;
  const double error_deg = measured ? std::abs(pointing->error_deg) : 0;
  const bool borne_out = measured && error_deg < 0.25 * settings.antenna.beamwidth_deg;
  const double crosswind_mps = speed_mps * std::sin(radians(std::min(crab_deg, 90.0)));

  // The centroid folds, so one heading in ten is borne out by chance. That counts for less than these
  // patterns.
  const double tilt = std::max(std::abs(attitude.roll_deg), std::abs(attitude.pitch_deg));
  if (std::max(tilt, std::abs(yaw)) < kZeroDeg) return Finding{Condition::kAttitudeUnset, {course_deg}};
  if ((!borne_out || crosswind_mps > kMostCrosswindMps) && tilt < kPi / 2 && std::abs(yaw) <= 2 * kPi &&
      std::abs(std::remainder(degrees(yaw) - course_deg, 360)) < 2 * kUsualCrabDeg)
    return Finding{Condition::kAttitudeInRadians, {yaw, course_deg}};
  if (borne_out || (crosswind_mps < kMostCrosswindMps && error_deg < kMostMountErrorDeg)) return std::nullopt;
  return Finding{Condition::kHeadingWrong, {crab_deg, crosswind_mps}};
}

}  // namespace sarflow
