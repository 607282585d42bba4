#include "nodes/image/looks.hpp"

#include <algorithm>
#include <utility>

#include "nodes/radiometry/radar_equation.hpp"

namespace sarflow {
namespace {

// A shorter look would cost more to set up than to form.
constexpr double kFewestLookPulses = 32;
// A frame stays one look though the radar speeds up by this factor.
constexpr double kSpeedMargin = 1.2;

}  // namespace

Looks::Looks(const ImagingSetup& setup, const FrameLayout& layout, double step_m)
    : setup_(setup), aperture_pulses_(layout.aperture_pulses), step_m_(step_m) {}

bool Looks::ends_before(const PulseStamp& stamp, double speed_mps) {
  const double since_s = last_ ? 1e-9 * (static_cast<double>(stamp.time_ns - last_->time_ns)) : 0;
  interval_s_ = last_ && stamp.follows(*last_) && since_s > 0 ? since_s : 1 / setup_.chain.radar.prf_hz;
  last_ = stamp;
  speed_mps_ = speed_mps;
  progress_rad_ += speed_mps * std::abs(since_s) * rad_per_m_;
  if (step_m_ == 0 || !planned_ || progress_rad_ < look_rad_) return false;
  planned_ = false;
  return true;
}

void Looks::follow(const CompressedPulse& pulse, const Illumination& light, const Vec3* centre_m) {
  const Pose& pose = pulse.stamp.pose;
  const Beam beam = beam_at(setup_.chain.antenna, setup_.earth, pose);
  const auto ground = footprint(setup_, pose, pulse.rows[0].first_range_m);
  const Vec3 point_m = centre_m != nullptr ? *centre_m
                       : ground            ? ground->centre_m
                                : beam.point(setup_.earth, pulse.rows[0].first_range_m + setup_.swath_m());
  ground_resolution_m_ = view_of_point(setup_, pose, point_m).ground_resolution_m;
  view_ = aperture_from(setup_, pose, beam, light, HUGE_VAL, point_m);
  if (setup_.stares()) view_.sight = unit(point_m - pose.position_m);
  constexpr double kShortPathM = 1e-3;
  rad_per_m_ = aperture_from(setup_, pose, beam, light, kShortPathM, point_m).angle_rad / kShortPathM;
  if (std::exchange(planned_, true)) return;

  progress_rad_ = 0;
  const double pulse_rad = norm(pose.velocity_mps) / setup_.chain.radar.prf_hz * rad_per_m_;
  const double frame_rad = aperture_pulses_ != 0 ? aperture_pulses_ * pulse_rad : HUGE_VAL;
  if (step_m_ == 0) {
    look_rad_ = frame_rad;
    return;
  }
  const double whole_rad = std::min(frame_rad, view_.angle_rad);
  const double cell_rad = 0.5 * setup_.chain.radar.wavelength_m() / step_m_;
  const bool cut = whole_rad > kMostAzimuthSamples * cell_rad;
  look_rad_ = std::max(cut ? 2 * cell_rad : std::max(kSpeedMargin * frame_rad, cell_rad),
                       kFewestLookPulses * pulse_rad);
  // A stream of unknown length may end early in its only look, where a taper would leave little of it.
  taper_ = cut && std::isfinite(whole_rad) ? setup_.image.taper : Taper::kNone;
  scale_ = 1 / std::sqrt(taper_mean_square(taper_));
}

double Looks::take(bool lights_centre) {
  if (lights_centre) lit_rad_ += speed_mps_ * interval_s_ * rad_per_m_;
  taken_rad_ += speed_mps_ * interval_s_ * rad_per_m_;
  return taper_ == Taper::kNone ? 1 : scale_ * taper_weight(taper_, progress_rad_ / look_rad_ - 0.5);
}

ApertureView Looks::aperture() const {
  return {view_.sight, view_.travel,
          std::min({std::max(view_.angle_rad, lit_rad_), taken_rad_, step_m_ > 0 ? look_rad_ : HUGE_VAL})};
}

double Looks::in_cell(double step_m) const {
  // A taper widens the response, so it leaves fewer independent samples.
  const double share = taper_efficiency(setup_.image.taper);
  const double across_per_m = 2 * std::min(view_.angle_rad, taken_rad_) / setup_.chain.radar.wavelength_m();
  return std::max(share * step_m / ground_resolution_m_, 1.0) *
         std::max(share * taper_efficiency(taper_) * step_m * across_per_m, 1.0);
}

}  // namespace sarflow
