#pragma once

// Phase-gradient autofocus, on the echoes of prominent points. Each point is centred in Doppler and windowed,
// and the phase steps that remain are the error. The steps of the channels, like their Doppler rates, lie on
// a line whose height is the translation and whose slope is the rotation.

#include <span>
#include <vector>

#include "nodes/autofocus/spline_fit.hpp"
#include "nodes/dsp/buffer.hpp"

namespace sarflow {

/// One point's deramped echo while the beam lights it.
struct PointEcho {
  std::size_t first = 0;  ///< Its first pulse, counted from the start of the span in work.
  std::size_t pulses = 0;
  std::vector<Sample> samples;  ///< By channel, then pulse.
  double frequency = 0;         ///< What is left of its Doppler, in cycles per pulse.
};

/// The phase that a point still shows after a correction. Times are in knots and values in radians.
struct PhaseResidue {
  std::vector<CurveSample> translation;  ///< Up to a line. Empty if the point was seen too briefly.
  std::vector<CurveSample> rotation;     ///< Per metre of the array, up to a constant.
  double variance = 0;                   ///< Of the translation's samples.
};

class PhaseGradient {
 public:
  PhaseGradient(std::size_t knot_pulses, std::vector<double> offsets_m);

  /// The phase to add to each pulse of the span, at the array's centre and per metre along it.
  void set_correction(std::span<const double> translation_rad, std::span<const double> rotation_rad_per_m);

  /// Also centres the point afresh.
  [[nodiscard]] PhaseResidue measure(PointEcho& point) const;

  /// The point's peak power when focused with the correction, summed over the channels.
  [[nodiscard]] double peak_power(const PointEcho& point) const;

 private:
  struct Windowed;
  [[nodiscard]] std::vector<Windowed> window(const PointEcho& point) const;

  std::size_t knot_pulses_;
  std::vector<double> offsets_m_;
  std::size_t span_pulses_ = 0;
  std::vector<Sample> correction_;  ///< By channel, then pulse.
};

}  // namespace sarflow
