#include "nodes/track/l_baseline.hpp"

#include <numeric>

#include "nodes/geometry/vec3.hpp"

namespace sarflow {

double phase_slope_s(std::span<const double> doppler_hz, std::span<const double> phase_rad) {
  const double mean_hz =
      std::accumulate(doppler_hz.begin(), doppler_hz.end(), 0.0) / double(doppler_hz.size());
  double unwrapped_rad = 0;
  double moment = 0;
  double spread = 0;
  for (std::size_t i = 0; i < doppler_hz.size(); ++i) {
    if (i > 0) unwrapped_rad += wrapped(phase_rad[i] - phase_rad[i - 1], 2 * kPi);
    moment += (doppler_hz[i] - mean_hz) * unwrapped_rad;
    spread += square(doppler_hz[i] - mean_hz);
  }
  return moment / (2 * kPi * spread);
}

PhaseSlopes l_baseline_slopes(LBaseline baseline, double platform_mps, CrossVelocity target) {
  const double passing_mps = platform_mps - target.along_mps;
  const double speed_squared = square(passing_mps) + square(target.normal_mps);
  return {baseline.along_m * passing_mps / speed_squared,
          -baseline.normal_m * target.normal_mps / speed_squared};
}

CrossVelocity l_baseline_velocity(LBaseline baseline, double platform_mps, PhaseSlopes slopes) {
  const double along = slopes.along_s / baseline.along_m;
  const double normal = slopes.normal_s / baseline.normal_m;
  const double speed_squared = 1 / (square(along) + square(normal));
  return {platform_mps - along * speed_squared, -normal * speed_squared};
}

}  // namespace sarflow
