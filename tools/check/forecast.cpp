#include "tools/check/forecast.hpp"

#include "nodes/radiometry/radar_equation.hpp"
#include "nodes/range/range_compressor.hpp"

namespace sarflow {
namespace {

// The CFAR's estimate of the noise costs about 1 dB, and so does a target that falls between cells.
constexpr double kDetectionLossDb = 2;

/// Of one pulse, over all channels.
double snr_of_unit_target(const ChainSettings& chain, double range_m) {
  return static_cast<double>(chain.channels.size()) * RadarEquation(chain).centre_power(range_m) /
         std::pow(10, 0.1 * chain.radar.noise_db.value_or(0));
}

}  // namespace

double detection_range_m(const ChainSettings& chain, double rcs_m2) {
  const double needed = -std::log(chain.detect.value_or(DetectSettings{}).false_alarm_rate) *
                        std::pow(10, 0.1 * kDetectionLossDb);
  const double gain = static_cast<double>(chain.window.pulses) * taper_efficiency(chain.window.taper) *
                      taper_efficiency(chain.range.taper);
  return std::pow(rcs_m2 * gain * snr_of_unit_target(chain, 1) / needed, 0.25);
}

double noise_equivalent_sigma0(const ChainSettings& chain, double range_m, double speed_mps) {
  // The ground that adds up coherently in an image, over the pulses that resolve it.
  const double across_m = 0.5 * chain.radar.wavelength_m() * range_m * chain.radar.prf_hz /
                          (speed_mps * std::cos(radians(chain.antenna.squint_deg)));
  const double along_m = range_axis(chain).resolution_m / std::cos(radians(chain.antenna.depression_deg));
  return 1 / (snr_of_unit_target(chain, range_m) * across_m * along_m);
}

}  // namespace sarflow
