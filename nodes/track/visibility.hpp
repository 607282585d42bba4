#pragma once

// The probability of detection, Pd, from the beam, the terrain and the clutter notch.

#include "nodes/track/observation.hpp"

namespace sarflow::tracking {

/// Assumed: the chance that a glint shows a target in the clutter notch. Anything under 1% serves alike.
inline constexpr double kSeenInNotch = 0.003;

/// The two-way gain at that offset from the beam's centre. No real antenna keeps its nulls.
[[nodiscard]] double gain_db(const Beam& beam, double offset);

/// What one dwell could see of a target at one place.
class Visibility {
 public:
  /// `level_db` is the target's SNR at the beam's centre. It has been seen at a radial speed of
  /// `slowest_mps`.
  Visibility(const TrackModel& model, const View& view, Vec3 position_m, double level_db,
             double slowest_mps = HUGE_VAL);

  /// Outside the notch.
  [[nodiscard]] double detection_probability() const { return clear_; }
  [[nodiscard]] double detection_probability(Estimate radial_mps) const {
    return clear_ * (1 - notch_probability(radial_mps));
  }
  /// That the ground hides such a radial velocity, at zero or at a blind speed.
  [[nodiscard]] double notch_probability(Estimate radial_mps) const;

 private:
  double clear_;
  double notch_mps_;
  double fold_mps_;
};

/// Whether the terrain stands between the array and that point.
[[nodiscard]] bool in_shadow(const Earth& earth, const View& view, Vec3 position_m);

}  // namespace sarflow::tracking
