#pragma once

#include <vector>

#include "tools/simulate/scene.hpp"

namespace sarflow::simulate {

/// The level path of straight legs and turns, in calm air. Times are seconds from the first pulse.
class Route {
 public:
  /// It has the plan's heading, and no offset, at `middle_s`.
  Route(const FlightPlan& plan, double middle_s);

  [[nodiscard]] double heading_rad(double time_s) const { return first_heading_rad_ + turned_rad(time_s); }
  /// To the right.
  [[nodiscard]] double turn_rad_per_s(double time_s) const;
  [[nodiscard]] Vec3 offset_m(double time_s) const;

 private:
  struct Knot {
    double time_s = 0;
    Vec3 offset_m;
  };

  /// The last turn to have begun, or null.
  [[nodiscard]] const Turn* turn_at(double time_s) const;
  [[nodiscard]] double turned_rad(double time_s) const;
  [[nodiscard]] Vec3 flown_m(double from_s, double to_s) const;

  std::vector<Turn> turns_;
  std::vector<double> turned_before_rad_;
  double speed_mps_;
  double first_heading_rad_ = 0;
  std::vector<Knot> knots_;
};

}  // namespace sarflow::simulate
