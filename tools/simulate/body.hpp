#pragma once

#include <complex>
#include <vector>

#include "tools/simulate/random.hpp"
#include "tools/simulate/scene.hpp"

namespace sarflow::simulate {

struct Scatterer {
  Vec3 position_m;
  std::complex<double> amplitude;
};

struct Life {
  double start_s = -HUGE_VAL;
  double end_s = HUGE_VAL;
};

/// The scatterers of a vehicle, a ship, a person, a tram or a breaking crest, about the middle of its
/// footprint.
class Body {
 public:
  /// A crest is at its height at `peak_s`.
  Body(const BodyPlan& plan, Random random, double peak_s, double aspect_db);

  [[nodiscard]] double length_m() const { return size_m_.x; }
  /// Length, width and height.
  [[nodiscard]] Vec3 size_m() const { return size_m_; }
  /// Whether it bends along its path.
  [[nodiscard]] bool articulated() const { return articulated_; }
  [[nodiscard]] Life life() const { return {peak_s_ - life_s_ / 2, peak_s_ + life_s_ / 2}; }
  [[nodiscard]] bool shines(double time_s) const { return std::abs(time_s - peak_s_) < life_s_ / 2; }
  /// How far the driver is ahead of an even speed.
  [[nodiscard]] double surge_m(double time_s) const { return surge_m_.at(time_s); }
  /// Appends them in axes forward, left and up. Their mean powers add up to about 1.
  /// `towards` is the level direction of the radar in those axes.
  void add_scatterers(double time_s, double travelled_m, Vec3 towards, std::vector<Scatterer>& out) const;

 private:
  struct Sine {
    double size = 0;
    double rate_rad_per_s = 0;
    double phase_rad = 0;

    static Sine draw(Random& random, double size, double shortest_s, double longest_s);
    [[nodiscard]] double at(double time_s) const {
      return size * std::sin(rate_rad_per_s * time_s + phase_rad);
    }
  };
  struct Part {
    Scatterer mean;
    Sine flicker_db;
    Vec3 drift_mps;
    Vec3 facing;
  };
  /// A point of a wheel or a limb, which goes round once for each 2 pi `m_per_rad` that the body travels.
  struct Rotor {
    Vec3 centre_m;
    double forward_m = 0;  ///< The half-axes of its ellipse.
    double up_m = 0;
    double m_per_rad = 0;
    double phase_rad = 0;
    double level_db = 0;
  };

  void add_limbs(Random& random);

  Vec3 size_m_;
  bool articulated_;
  double aspect_depth_;  ///< An amplitude goes as exp(this x the cosine of the aspect).
  double peak_s_;
  double life_s_ = HUGE_VAL;
  std::vector<Part> parts_;
  std::vector<Rotor> rotors_;
  Sine surge_m_;
  Sine bounce_m_;
  Sine roll_rad_;
  Sine pitch_rad_;
};

}  // namespace sarflow::simulate
