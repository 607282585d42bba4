#include "nodes/radiometry/radar_equation.hpp"

#include <algorithm>
#include <numbers>

#include "nodes/range/range_compressor.hpp"

namespace sarflow {
namespace {

constexpr double kCalibrationRangeM = 1000;

/// Exact for a short cosine series.
double taper_moment(Taper taper, int order) {
  constexpr int kPoints = 16;
  double sum = 0;
  for (int i = 0; i < kPoints; ++i) sum += std::pow(taper_weight(taper, (i + 0.5) / kPoints - 0.5), order);
  return sum / kPoints;
}

}  // namespace

RadarEquation::RadarEquation(const ChainSettings& chain)
    : antenna_(chain.antenna),
      calibrated_(chain.radar.calibration_db.has_value()),
      // A real echo's power is half of its squared amplitude.
      power_at_reference_(std::pow(10, 0.1 * chain.radar.calibration_db.value_or(0)) *
                          (chain.radar.real_samples ? 2 : 1) * square(compression_gain(chain.radar))) {}

double RadarEquation::centre_power(double range_m) const {
  return power_at_reference_ * square(square(kCalibrationRangeM / range_m));
}

double RadarEquation::power(const Pose& pose, const Beam& beam, Vec3 point_m) const {
  // One way, the power halves at half a width.
  const double elevation =
      std::exp(-8 * std::numbers::ln2 * square(elevation_widths(antenna_, pose, point_m)));
  return centre_power(norm(point_m - beam.origin_m)) * square(beam.gain(beam.offset(point_m))) * elevation;
}

double RadarEquation::target_power(const Pose& pose, const Beam& beam, Vec3 point_m) const {
  // Both ways, the first sidelobe of a uniform aperture.
  constexpr double kLeastGain = 2.2e-3;
  return std::max(power(pose, beam, point_m), kLeastGain * centre_power(norm(point_m - beam.origin_m)));
}

bool RadarEquation::holds(const Pose& pose, const Beam& beam, Vec3 point_m) const {
  return std::abs(beam.offset(point_m)) < 0.5 * beam.width_rad &&
         std::abs(elevation_widths(antenna_, pose, point_m)) < 1;
}

double taper_efficiency(Taper taper) { return square(taper_moment(taper, 1)) / taper_moment(taper, 2); }

double taper_mean_square(Taper taper) { return taper_moment(taper, 2); }

}  // namespace sarflow
