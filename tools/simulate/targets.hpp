#pragma once

#include <complex>
#include <vector>

#include "tools/simulate/body.hpp"
#include "tools/simulate/flight.hpp"

namespace sarflow::simulate {

/// A body's outline. It stands upright on the middle of its footprint.
struct Box {
  Vec3 foot_m;
  Vec3 forward;
  Vec3 size_m;  ///< Length, width and height.
};

/// A point or a body that echoes, moving or still. Times are seconds from the first pulse.
class Target {
 public:
  /// `mover.position_m` holds at `anchor_s`.
  Target(const Mover& mover, double anchor_s, double phase_cycles, Earth earth, std::uint64_t seed = 0,
         double aspect_db = 0);

  [[nodiscard]] Vec3 position_m(double time_s) const;
  [[nodiscard]] Vec3 velocity_mps(double time_s) const;
  [[nodiscard]] double snr_db() const { return snr_db_; }
  [[nodiscard]] double length_m() const { return body_ ? body_->length_m() : 0; }
  /// No scatterer is further from its position. A body is no wider or higher than it is long, but for a
  /// person.
  [[nodiscard]] double radius_m() const { return body_ ? length_m() + 2 : 0; }
  [[nodiscard]] Life life() const { return body_ ? body_->life() : Life{}; }
  /// Only a body that moves on the ground has one.
  [[nodiscard]] std::optional<Box> box(double time_s) const;
  /// It is never faster.
  [[nodiscard]] double top_speed_mps() const;
  /// Appends them in ENU, with amplitudes relative to the noise in a compressed pulse.
  void add_scatterers(double time_s, Vec3 radar_m, std::vector<Scatterer>& out) const;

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
    double travelled_m = 0;  ///< At its start.

    [[nodiscard]] std::complex<double> place_m(double time_s) const;
    [[nodiscard]] Leg continued(double time_s) const;
  };

  [[nodiscard]] const Leg& leg_at(double time_s) const;

  /// Its state when it has travelled that far. The path runs straight on from both ends.
  [[nodiscard]] Leg along_path(double travelled_m) const;

  Earth earth_;
  std::vector<Leg> legs_;
  std::optional<Body> body_;
  bool grounded_;
  double start_up_m_ = 0;
  double climb_mps_;
  double snr_db_;
  std::complex<double> amplitude_;
};

/// The listed ones first, then the random ones, then the traffic. `swath_m` is the depth in slant range that
/// they may fill.
[[nodiscard]] std::vector<Target> make_movers(const Scene& scene, const Earth& earth, const Flight& flight,
                                              double swath_m);
[[nodiscard]] std::vector<Target> make_points(const Scene& scene, const Earth& earth, const Flight& flight,
                                              double swath_m);
/// The sea's breaking crests.
[[nodiscard]] std::vector<Target> make_spikes(const Scene& scene, const Earth& earth, const Flight& flight,
                                              double swath_m);

}  // namespace sarflow::simulate
