#include "nodes/velocity/sidelobes.hpp"

#include <algorithm>

#include "nodes/dsp/hermitian.hpp"
#include "nodes/window/resampler.hpp"

namespace sarflow {
namespace {

// The share of a mover's amplitude that resampling a staggered PRF leaves `apart_hz` from it. The resampler
// takes the mover for its alias, so each pulse keeps a phase of the difference times that pulse's stagger.
double stagger_ghost(const Aperture& aperture, double doppler_hz, double apart_hz) {
  const std::vector<double>& stagger_s = aperture.window().stagger_s;
  const double prf_hz = aperture.settings().radar.prf_hz;
  if (stagger_s.empty() || std::abs(doppler_hz) < Resampler::kHalfBand * prf_hz) return 0;
  const double slip_hz =
      std::copysign(std::max(std::round(std::abs(doppler_hz) / prf_hz), 1.0), doppler_hz) * prf_hz;
  // Whichever bin a ghost peaks in, it is within a bin of it.
  double most = 0;
  for (const double bins : {-1.0, 0.0, 1.0}) {
    Complex64 sum = 0;
    for (std::size_t n = 0; n < stagger_s.size(); ++n) {
      sum += static_cast<double>(aperture.taper(0)[n]) *
             turn(slip_hz * stagger_s[n] - (apart_hz + bins / aperture.duration_s()) * aperture.time_s(n));
    }
    most = std::max(most, std::abs(sum));
  }
  return most;
}

// The source's snapshot through the peak's filter. Shifted tapers turn a steady target's phases from bin to
// bin.
double passed_amplitude(const Aperture& aperture, const Peak& source, const Peak& peak, bool steady) {
  const double apart_hz =
      steady ? wrapped(peak.doppler_hz - source.doppler_hz, aperture.settings().radar.prf_hz) : 0;
  Complex64 sum = 0;
  for (std::size_t s = 0; s < peak.weights.size(); ++s)
    sum += peak.weights[s] * source.snapshot[s] * turn(apart_hz * aperture.shift_s(s));
  return std::abs(sum);
}

}  // namespace

Sidelobes::Sidelobes(const ChainSettings& settings, const RangeAxis& axis, const DopplerTransform& transform)
    : range_(settings.radar, axis),
      doppler_(settings.window.taper),
      // The divisor is the loss at half a Doppler bin. 1.35 is that at half a range cell, 2.6 dB, of an
      // untapered band sampled at 1.2 times its width.
      margin_(1.35 / doppler_.at(0.5)),
      keystone_error_(transform.keystone_error()),
      keystone_(transform.shape().keystone) {}

bool Sidelobes::explain(const Aperture& aperture, const Source& source, const Peak& peak,
                        double factor) const {
  // Phase noise, rounding and filled pulses spread this much of a target over all Doppler.
  constexpr double kDopplerFloor = 1e-3;
  // How far a sidelobe's phases across the array may stray from the source's.
  constexpr double kSignatureError = 0.05;
  const RadarSettings& radar = aperture.settings().radar;
  const RangeAxis& axis = aperture.axis();
  const double duration_s = aperture.duration_s();
  const Motion motion =
      source.motion.value_or(Motion{static_cast<double>(source.peak->cell), source.peak->doppler_hz, 0});

  double walk_m = 0;
  double sweep_bins = 0;
  if (source.motion) {
    const double straightened_hz = keystone_ ? peak.doppler_hz + peak.filter.fold * radar.prf_hz : 0;
    walk_m = 0.5 * radar.wavelength_m() * std::abs(motion.doppler_hz - straightened_hz) * duration_s;
    sweep_bins = std::abs(motion.rate_hz_per_s - peak.filter.rate_hz_per_s) * square(duration_s);
  }
  const double apart_m =
      (std::abs(static_cast<double>(peak.cell) - motion.cell) - 0.5) * axis.spacing_m - 0.5 * walk_m;
  // Walk is also a spread of Doppler across the band.
  const double stretch_bins = 0.5 * walk_m / axis.resolution_m;

  const double in_range = range_.at(apart_m);
  const double most = source.peak->amplitude * std::sqrt(energy(peak.weights));
  const double excess = std::sqrt(peak.snr) - std::sqrt(factor);
  // Most pairs are too far apart in range alone, whatever their Dopplers.
  if (margin_ * (0.5 * kPi * in_range + keystone_error_) * most < excess) return false;

  const double apart_bins =
      std::abs(wrapped(peak.doppler_hz - motion.doppler_hz, radar.prf_hz)) * duration_s - 0.5 -
      0.5 * sweep_bins;
  // Sampling folds the far sidelobes back onto each other.
  const double turn_rad = kPi * std::clamp(apart_bins / (duration_s * radar.prf_hz), 1e-6, 0.5);
  double level = in_range * std::max(doppler_.at(apart_bins - stretch_bins) * turn_rad /
                                         turn(turn_rad / (2 * kPi)).imag(),
                                     kDopplerFloor);
  const double reach_m =
      2 * (std::abs(peak.filter.fold) + 0.5) * radar.fold_mps() * duration_s + 4 * axis.resolution_m;
  if (apart_bins - stretch_bins < Keystone::kTaps && apart_m < reach_m) level += keystone_error_;

  const double ghost = source.motion ? in_range * stagger_ghost(aperture, motion.doppler_hz,
                                                                peak.doppler_hz - motion.doppler_hz)
                                     : 0;
  // A ghost's phases across the array are not its source's.
  if (margin_ * ghost * most > std::sqrt(peak.snr)) return true;

  const double needed = excess / (margin_ * level);
  if (most < needed) return false;
  // The peak's filter may cancel the source, and then its sidelobes too: a building must not hide a mover.
  double passed = passed_amplitude(aperture, *source.peak, peak, true);
  if (sweep_bins > 1) passed = std::max(passed, passed_amplitude(aperture, *source.peak, peak, false));
  // The sidelobes of a taper that ends in a step come from its last pulses, which no shift by part of a pulse
  // aligns.
  const bool stepped = taper_weight(aperture.settings().window.taper, 0.5) > 0.01;
  return passed + (kSignatureError + (stepped ? std::clamp(apart_bins / 4, 0.0, 1.0) : 0)) * most > needed;
}

}  // namespace sarflow
