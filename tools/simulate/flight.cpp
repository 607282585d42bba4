#include "tools/simulate/flight.hpp"

#include <algorithm>
#include <span>

#include "sarflow/error.hpp"
#include "tools/simulate/ground.hpp"

namespace sarflow::simulate {
namespace {

constexpr Vec3 kUp{0, 0, 1};
constexpr double kGravityMps2 = 9.80665;

Vec3 level_direction(double heading_rad) { return {std::sin(heading_rad), std::cos(heading_rad), 0}; }

/// Turns the body's axes one at a time: about down, then about right, then about forward.
Rotation body_axes(double yaw_rad, double pitch_rad, double roll_rad) {
  const Vec3 ahead = level_direction(yaw_rad);
  const Vec3 right = cross(ahead, kUp);
  const Vec3 nose = std::cos(pitch_rad) * ahead + std::sin(pitch_rad) * kUp;
  const Vec3 belly = cross(nose, right);
  const Vec3 wing = std::cos(roll_rad) * right + std::sin(roll_rad) * belly;
  return {nose, wing, cross(nose, wing)};
}

double side_sign(const AntennaSettings& antenna) { return antenna.look == Look::kRight ? 1 : -1; }

}  // namespace

double Fan::gain(Vec3 point_m) const {
  if (!faces(point_m)) return 0;
  const double angle = kPi * nulls(point_m);
  const double spreading = level_range_m > 0 ? square(level_range_m / norm(point_m - origin_m)) : 1;
  return (angle == 0 ? 1 : square(std::sin(angle) / angle)) * spreading *
         std::exp(-kGaussianFall * square(elevation_widths(point_m)));
}

Vec3 Fan::ground(const Earth& earth, double range_m, double angle_nulls) const {
  const double along = std::clamp(centre_sine + angle_nulls / nulls_per_sine, -1.0, 1.0);
  const double radius = std::sqrt(1 - along * along);
  Vec3 below = cross(axis, side);
  if (below.z > 0) below = -below;
  const auto at = [&](double dip_rad) {
    return origin_m +
           range_m * (along * axis + radius * (std::cos(dip_rad) * side + std::sin(dip_rad) * below));
  };
  double above_rad = -kPi / 2;
  double under_rad = kPi / 2;
  for (int step = 0; step < 28; ++step) {
    const double dip_rad = 0.5 * (above_rad + under_rad);
    (earth.height_above_ground_m(at(dip_rad)) > 0 ? above_rad : under_rad) = dip_rad;
  }
  const Vec3 point_m = at(above_rad);
  return above_ground(earth, {point_m.x, point_m.y, 0});
}

double Flight::Wave::value(double time_s) const {
  double sum = 0;
  for (std::size_t i = 0; i < size.size(); ++i) {
    if (size[i] != 0) sum += size[i] * std::sin(rate_rad_per_s[i] * time_s + phase_rad[i]);
  }
  return sum;
}

double Flight::Wave::slope(double time_s) const {
  double sum = 0;
  for (std::size_t i = 0; i < size.size(); ++i) {
    if (size[i] != 0)
      sum += size[i] * rate_rad_per_s[i] * std::cos(rate_rad_per_s[i] * time_s + phase_rad[i]);
  }
  return sum;
}

Flight::Waves Flight::draw_waves(const Disturbance& disturbance, Random random) {
  const Vec3 shift = disturbance.position_m;
  const Vec3 turn = radians(1) * disturbance.attitude_deg;
  const std::array sizes{shift.x, shift.y, shift.z, turn.x, turn.y, turn.z};
  Waves waves;
  for (std::size_t i = 0; i < waves.size(); ++i) {
    waves[i].size = {0.7 * sizes[i], 0.3 * sizes[i]};
    for (double& rate : waves[i].rate_rad_per_s) rate = 2 * kPi / random.uniform(disturbance.period_s);
    for (double& phase : waves[i].phase_rad) phase = random.uniform(0, 2 * kPi);
    std::ranges::sort(waves[i].rate_rad_per_s);  // the slower sine is the larger
  }
  return waves;
}

Flight::Flight(const Scene& scene, const Earth& earth)
    : plan_(scene.flight),
      antenna_(scene.config.chain.antenna),
      middle_s_(scene.duration_s / 2),
      route_(plan_, middle_s_),
      turbulence_(draw_waves(scene.turbulence, Random(scene.seed, Purpose::kTurbulence))),
      nav_error_(draw_waves(scene.nav_error, Random(scene.seed, Purpose::kNavError))),
      centre_m_(plan_.centre_enu_m.value_or(
          antenna_.pointing == Pointing::kSpotlight ? antenna_.spot_enu_m : above_ground(earth, {}))),
      forward_(level_direction(radians(plan_.heading_deg))),
      ground_range_m_(std::sqrt(square(plan_.range_m) - square(plan_.height_m))) {
  const std::vector<ChannelSettings>& channels = scene.config.chain.channels;
  for (const ChannelSettings& channel : channels) {
    array_centre_m_ += (channel.transmit_m + channel.receive_m) / (2.0 * channels.size());
  }
  if (plan_.path == FlightPath::kStraight && antenna_.pointing != Pointing::kSpotlight) aim();
  if (scene.range_law) level_range_m_ = gate_range_m(middle_s_);
}

/// Slides the run along its line until squint, crab and pitch leave the beam on the centre.
void Flight::aim() {
  const auto ahead = [&](double angle_rad) {
    lead_m_ = -plan_.range_m * std::tan(angle_rad);
    return fan(pose(middle_s_, 0, 0)).nulls(centre_m_) > 0;
  };
  double aft_rad = 0;
  double fore_rad = 0;
  constexpr double kStepRad = radians(1);
  constexpr double kLimitRad = radians(88);
  while (aft_rad > -kLimitRad && ahead(aft_rad)) aft_rad -= kStepRad;
  while (fore_rad < kLimitRad && !ahead(fore_rad)) fore_rad += kStepRad;
  if (ahead(aft_rad) || !ahead(fore_rad)) {
    throw Error("the beam never crosses the scene's centre. Reduce antenna.squint_deg or flight.crab_deg");
  }
  for (int step = 0; step < 50; ++step) {
    const double angle_rad = 0.5 * (aft_rad + fore_rad);
    (ahead(angle_rad) ? fore_rad : aft_rad) = angle_rad;
  }
}

double Flight::circle_rad_per_s() const {
  return plan_.path == FlightPath::kStraight ? 0 : side_sign(antenna_) * plan_.speed_mps / ground_range_m_;
}

double Flight::heading_rad(double time_s) const {
  return route_.heading_rad(time_s) + circle_rad_per_s() * (time_s - middle_s_);
}

Vec3 Flight::outward(double time_s) const {
  return side_sign(antenna_) * cross(level_direction(heading_rad(time_s)), kUp);
}

double Flight::top_speed_mps() const {
  // Twice the aircraft's speed allows for the turbulence's excursions being swung round in a turn.
  double speed_mps = 2 * plan_.speed_mps;
  for (const Wave& wave : std::span(turbulence_).first(3))
    speed_mps += wave.size[0] * wave.rate_rad_per_s[0] + wave.size[1] * wave.rate_rad_per_s[1];
  return speed_mps;
}

Pose Flight::pose(double time_s, double turbulence_share, double nav_error_share) const {
  const double track_rad = heading_rad(time_s);
  const Vec3 ahead = level_direction(track_rad);
  const Vec3 right = cross(ahead, kUp);

  std::array<double, 6> value{};
  std::array<double, 3> slope{};
  for (std::size_t i = 0; i < value.size(); ++i) {
    value[i] =
        turbulence_share * turbulence_[i].value(time_s) + nav_error_share * nav_error_[i].value(time_s);
  }
  for (std::size_t i = 0; i < slope.size(); ++i) {
    slope[i] =
        turbulence_share * turbulence_[i].slope(time_s) + nav_error_share * nav_error_[i].slope(time_s);
  }
  const Vec3 calm_m =
      plan_.path == FlightPath::kStraight
          ? lead_m_ * forward_ - ground_range_m_ * outward(middle_s_) + route_.offset_m(time_s)
          : -ground_range_m_ * side_sign(antenna_) * right;
  // The disturbances lie along axes that turn with the track.
  const double turn_rad_per_s = circle_rad_per_s() + route_.turn_rad_per_s(time_s);
  const double forward_mps = plan_.speed_mps + slope[0] - turn_rad_per_s * value[1];
  const double right_mps = slope[1] + turn_rad_per_s * value[0];
  const double bank_rad =
      plan_.path == FlightPath::kCircle ? 0 : std::atan(plan_.speed_mps * turn_rad_per_s / kGravityMps2);
  return {.position_m =
              centre_m_ + calm_m + value[0] * ahead + value[1] * right + (plan_.height_m - value[2]) * kUp,
          .velocity_mps = forward_mps * ahead + right_mps * right - slope[2] * kUp,
          .enu_from_body =
              body_axes(track_rad + radians(plan_.crab_deg) + value[5], radians(plan_.pitch_deg) + value[4],
                        radians(plan_.roll_deg) + bank_rad + value[3])};
}

Fan Flight::fan(const Pose& pose) const {
  Fan fan{.origin_m = pose.place(array_centre_m_),
          .nulls_per_sine = kWidthsToNulls / radians(antenna_.beamwidth_deg),
          .widths_per_rad = 1 / radians(antenna_.elevation_beamwidth_deg.value_or(HUGE_VAL)),
          .level_range_m = level_range_m_};
  if (antenna_.pointing == Pointing::kSpotlight) {
    fan.side = unit(reject(antenna_.spot_enu_m - fan.origin_m, kUp));
    fan.axis = side_sign(antenna_) * cross(kUp, fan.side);
    fan.boresight = unit(antenna_.spot_enu_m - fan.origin_m);
    fan.above = unit(reject(kUp, fan.boresight));
  } else {
    fan.axis = antenna_.pointing == Pointing::kBody ? pose.enu_from_body.x : unit(pose.velocity_mps);
    fan.side = side_sign(antenna_) * unit(cross(fan.axis, kUp));
    fan.centre_sine = std::sin(radians(antenna_.squint_deg));
    const double level = std::cos(radians(antenna_.depression_deg));
    const double dip = std::sin(radians(antenna_.depression_deg));
    fan.boresight = pose.enu_from_body * Vec3{0, side_sign(antenna_) * level, dip};
    fan.above = pose.enu_from_body * Vec3{0, side_sign(antenna_) * dip, -level};
  }
  return fan;
}

double Flight::gate_range_m(double time_s) const {
  const bool follows = antenna_.pointing == Pointing::kSpotlight;
  return norm(centre_m_ - pose(follows ? time_s : middle_s_, 0, 0).position_m);
}

}  // namespace sarflow::simulate
