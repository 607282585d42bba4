#pragma once

#include "nodes/image/layout.hpp"

namespace sarflow {

/// The most samples that a cell needs in azimuth. With more, its aperture is cut into looks.
inline constexpr double kMostAzimuthSamples = 8;

/// Cuts an aperture into looks that resolve half a cell, where the whole would resolve far less than that. By
/// Parseval's theorem, the sum of their powers has the mean of the whole aperture's, from fewer samples.
class Looks {
 public:
  /// With a step of 0 the aperture stays whole, and this only measures it.
  Looks(const ImagingSetup& setup, const FrameLayout& layout, double step_m);

  /// Sees every pulse, with the speed at which it covers new path. Returns whether a look ends before it.
  [[nodiscard]] bool ends_before(const PulseStamp& stamp, double speed_mps);
  /// Takes the geometry of the first pulse of each batch: to that point, or if it is null to the beam's
  /// centre.
  void follow(const CompressedPulse& pulse, const Illumination& light, const Vec3* centre_m);
  /// Counts the latest pulse as imaged, and returns its weight. The mean of the squared weights is 1.
  [[nodiscard]] double take(bool lights_centre);

  /// The time that the latest pulse stands for.
  [[nodiscard]] double interval_s() const { return interval_s_; }
  /// The most path that the present look can have. It is infinite if only the beam ends it.
  [[nodiscard]] double path_m() const { return look_rad_ / rad_per_m_; }

  /// Of one look, so far.
  [[nodiscard]] ApertureView aperture() const;
  [[nodiscard]] double ground_resolution_m() const { return ground_resolution_m_; }
  /// About how many independent samples a cell of that side holds.
  [[nodiscard]] double in_cell(double step_m) const;

 private:
  const ImagingSetup& setup_;
  std::size_t aperture_pulses_;
  double step_m_;
  std::optional<PulseStamp> last_;
  double interval_s_ = 0;
  double speed_mps_ = 0;

  ApertureView view_;  ///< Its angle is the beam's.
  double ground_resolution_m_ = 0;
  double rad_per_m_ = 0;
  double look_rad_ = HUGE_VAL;
  Taper taper_ = Taper::kNone;
  double scale_ = 1;
  bool planned_ = false;
  double progress_rad_ = 0;  ///< Within the present look.
  double taken_rad_ = 0;
  double lit_rad_ = 0;  ///< By the centre. In an orbit it is far more than the beam's width.
};

}  // namespace sarflow
