#pragma once

#include <complex>
#include <vector>

#include "tools/simulate/flight.hpp"

namespace sarflow::simulate {

/// A point that echoes, moving or still. Times are seconds from the first pulse.
class Target {
 public:
  /// `mover.position_m` holds at `anchor_s`.
  Target(const Mover& mover, double anchor_s, double phase_cycles, Earth earth);

  [[nodiscard]] Vec3 position_m(double time_s) const;
  [[nodiscard]] Vec3 velocity_mps(double time_s) const;
  [[nodiscard]] double snr_db() const { return snr_db_; }
  /// Relative to the noise in a compressed pulse.
  [[nodiscard]] std::complex<double> amplitude() const { return amplitude_; }

 private:
  /// Level motion at a constant acceleration and rate of turn. Complex numbers are north + j east, so that
  /// their argument is the heading.
  struct Leg {
    double start_s = 0;
    std::complex<double> start_m;
    double speed_mps = 0;
    double heading_rad = 0;
    double acceleration_mps2 = 0;
    double turn_rad_per_s = 0;

    [[nodiscard]] std::complex<double> place_m(double time_s) const;
    [[nodiscard]] Leg continued(double time_s) const;
  };

  [[nodiscard]] const Leg& leg_at(double time_s) const;

  Earth earth_;
  std::vector<Leg> legs_;
  bool grounded_;
  double start_up_m_ = 0;
  double climb_mps_;
  double snr_db_;
  std::complex<double> amplitude_;
};

/// The listed ones first, then the random ones. `swath_m` is the depth in slant range that they may fill.
[[nodiscard]] std::vector<Target> make_movers(const Scene& scene, const Earth& earth, const Flight& flight,
                                              double swath_m);
[[nodiscard]] std::vector<Target> make_points(const Scene& scene, const Earth& earth, const Flight& flight,
                                              double swath_m);

}  // namespace sarflow::simulate
