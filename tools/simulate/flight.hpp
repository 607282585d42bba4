#pragma once

#include <array>

#include "tools/simulate/random.hpp"
#include "tools/simulate/scene.hpp"

namespace sarflow::simulate {

/// A uniformly lit aperture's one-way pattern is sinc(0.886 x angle / 3 dB width).
inline constexpr double kWidthsToNulls = 0.886;

/// The antenna's fan at one instant. It has no pattern in elevation, but lights one side only.
struct Fan {
  Vec3 origin_m;  ///< The mean of the phase centres.
  Vec3 axis;      ///< Along the aperture.
  Vec3 side;      ///< Level, towards the lit side.
  double centre_sine = 0;
  double nulls_per_sine = 0;

  /// The angle off the centre, on a scale that puts the pattern's nulls at whole numbers.
  [[nodiscard]] double nulls(Vec3 point_m) const {
    return (dot(unit(point_m - origin_m), axis) - centre_sine) * nulls_per_sine;
  }
  [[nodiscard]] bool faces(Vec3 point_m) const { return dot(point_m - origin_m, side) > 0; }
  /// In amplitude, both ways.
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

  [[nodiscard]] Vec3 centre_m() const { return centre_m_; }
  /// Level unit vectors, half-way through the run.
  [[nodiscard]] Vec3 forward() const { return forward_; }
  [[nodiscard]] Vec3 outward() const { return outward_; }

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
  void aim();

  FlightPlan plan_;
  AntennaSettings antenna_;
  Vec3 array_centre_m_;
  double middle_s_;
  Waves turbulence_;
  Waves nav_error_;
  Vec3 centre_m_;
  Vec3 forward_;
  Vec3 outward_;
  double ground_range_m_;
  double lead_m_ = 0;  ///< Past the closest approach, half-way through a straight run.
};

}  // namespace sarflow::simulate
