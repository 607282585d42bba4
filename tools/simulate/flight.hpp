#pragma once

#include <array>
#include <numbers>

#include "tools/simulate/random.hpp"
#include "tools/simulate/route.hpp"

namespace sarflow::simulate {

/// A uniformly lit aperture's one-way pattern is sinc(0.886 x angle / 3 dB width).
inline constexpr double kWidthsToNulls = 0.886;

/// A Gaussian beam's one-way power, and so its two-way amplitude, is exp(-this x (angle / 3 dB width)^2).
inline constexpr double kGaussianFall = 4 * std::numbers::ln2;

/// The antenna's fan at one instant. It lights one side only.
struct Fan {
  Vec3 origin_m;  ///< The mean of the phase centres.
  Vec3 axis;      ///< Along the aperture.
  Vec3 side;      ///< Level, towards the lit side.
  double centre_sine = 0;
  double nulls_per_sine = 0;
  Vec3 boresight;             ///< The centre in elevation.
  Vec3 above;                 ///< Across it, towards greater elevations.
  double widths_per_rad = 0;  ///< In elevation; 0 for an even beam.
  double level_range_m = 0;   ///< Where the range law's gain is 1; 0 for no such law.

  /// The angle off the centre, on a scale that puts the pattern's nulls at whole numbers.
  [[nodiscard]] double nulls(Vec3 point_m) const {
    return (dot(unit(point_m - origin_m), axis) - centre_sine) * nulls_per_sine;
  }
  /// The angle off the centre in elevation, in 3 dB widths.
  [[nodiscard]] double elevation_widths(Vec3 point_m) const {
    if (widths_per_rad == 0) return 0;
    return widths_per_rad * std::atan2(dot(point_m - origin_m, above), dot(point_m - origin_m, boresight));
  }
  [[nodiscard]] bool faces(Vec3 point_m) const { return dot(point_m - origin_m, side) > 0; }
  /// In amplitude, both ways, with the range law.
  [[nodiscard]] double gain(Vec3 point_m) const;
  /// Roughly the ground at that range and angle; the nearest ground if the range does not reach it.
  [[nodiscard]] Vec3 ground(const Earth& earth, double range_m, double angle_nulls) const;
};

/// The aircraft's motion. Times are seconds from the first pulse.
class Flight {
 public:
  Flight(const Scene& scene, const Earth& earth);

  [[nodiscard]] Pose true_pose(double time_s) const { return pose(time_s, 1, 0); }
  /// As the nav unit reports it.
  [[nodiscard]] Pose nav_pose(double time_s) const { return pose(time_s, 1, 1); }
  [[nodiscard]] Fan fan(const Pose& pose) const;
  /// The middle of the range gate. A spotlight's follows the centre.
  [[nodiscard]] double gate_range_m(double time_s) const;

  /// Level, across the track and towards the lit side.
  [[nodiscard]] Vec3 outward(double time_s) const;
  /// The aircraft is never faster.
  [[nodiscard]] double top_speed_mps() const;

  [[nodiscard]] Vec3 centre_m() const { return centre_m_; }
  /// Level, half-way through the run.
  [[nodiscard]] Vec3 forward() const { return forward_; }

 private:
  /// One coordinate of a disturbance.
  struct Wave {
    std::array<double, 2> size{};
    std::array<double, 2> rate_rad_per_s{};
    std::array<double, 2> phase_rad{};

    [[nodiscard]] double value(double time_s) const;
    [[nodiscard]] double slope(double time_s) const;
  };
  using Waves = std::array<Wave, 6>;  ///< Forward, right, down; roll, pitch, yaw.

  static Waves draw_waves(const Disturbance& disturbance, Random random);
  [[nodiscard]] Pose pose(double time_s, double turbulence_share, double nav_error_share) const;
  [[nodiscard]] double circle_rad_per_s() const;
  [[nodiscard]] double heading_rad(double time_s) const;
  void aim();

  FlightPlan plan_;
  AntennaSettings antenna_;
  Vec3 array_centre_m_;
  double middle_s_;
  Route route_;
  Waves turbulence_;
  Waves nav_error_;
  Vec3 centre_m_;
  Vec3 forward_;
  double ground_range_m_;
  double lead_m_ = 0;  ///< Past the closest approach, half-way through a straight run.
  double level_range_m_ = 0;
};

}  // namespace sarflow::simulate
