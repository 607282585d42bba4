#include "nodes/clutter/surface.hpp"

#include <algorithm>

namespace sarflow {
namespace {

// Woods in a fresh wind spread by up to 0.25 m/s, and the sea from a light breeze on by more than 0.3.
constexpr double kWaterMps = 0.3;
// Smaller losses of coherence also come from unequal beams and from relief.
constexpr double kLeastLoss = 0.03;
// A ship can make one strip look like land, and a motorway one like water.
constexpr std::size_t kStripsJudged = 6;

double row_energy(std::span<const Sample> row) {
  double sum = 0;
  for (const Sample sample : row) sum += std::norm(sample);
  return sum;
}

}  // namespace

bool Surface::add(double spread_mps, double beam_error) {
  const bool water = spread_mps > kWaterMps;
  const double share = 1 / static_cast<double>(std::min(++strips_, kStripsJudged));
  water_share_ += share * ((water ? 1 : 0) - water_share_);
  spread_mps_ += share * (spread_mps - spread_mps_);
  if (strips_ >= kStripsJudged && water_share_ < 0.2) {
    seen_land_ = true;
    land_error_ = beam_error;
  }
  return !(water && seen_land_);
}

double Surface::most_drift_error(double speed_mps) const {
  // The wind that drives the surface also stirs it, and the drift stays within about twice the spread.
  return 2 * spread_mps_ / speed_mps;
}

double Surface::drift_error(double beam_error, double speed_mps) const {
  const double most = most_drift_error(speed_mps);
  return is_water() ? std::clamp(beam_error - land_error_, -most, most) : 0;
}

double speed_spread_mps(const Aperture& aperture, std::span<const GroundBin> bins, std::size_t all_bins,
                        const std::function<std::span<const Sample>(std::size_t, std::size_t)>& spectrum_of) {
  const auto& subarrays = aperture.subarrays();
  const auto [aft, fore] = std::ranges::minmax_element(subarrays, {}, &Subarray::lead_s);
  const std::array<std::size_t, 2> pair{static_cast<std::size_t>(aft - subarrays.begin()),
                                        static_cast<std::size_t>(fore - subarrays.begin())};
  // The noise, from the bins furthest from the ground.
  constexpr std::size_t kNoiseBins = 4;
  std::array<double, 2> noises{};
  for (std::size_t k = 0; k < 2 * kNoiseBins; ++k)
    noises[k % 2] +=
        row_energy(spectrum_of(pair[k % 2], (all_bins / 2 + 2 * (k / 2)) % all_bins)) / kNoiseBins;

  std::vector<Complex64> crosses;
  std::array<std::vector<double>, 2> powers;
  double weights = 0;
  for (const GroundBin& ground : bins) {
    const auto first = spectrum_of(pair[0], ground.bin);
    const std::vector<Sample> a(first.begin(), first.end());
    const auto b = spectrum_of(pair[1], ground.bin);
    crosses.resize(a.size());
    for (std::vector<double>& power : powers) power.resize(a.size());
    // Each bin gets one vote, however bright.
    const double weight = 1 / (row_energy(std::span(a)) + row_energy(b) + 1e-300);
    const Complex64 steering = weight * std::conj(ground.response[pair[0]]) * ground.response[pair[1]];
    for (std::size_t f = 0; f < a.size(); ++f) {
      crosses[f] += steering * Complex64(a[f] * std::conj(b[f]));
      powers[0][f] += weight * std::norm(a[f]);
      powers[1][f] += weight * std::norm(b[f]);
    }
    weights += weight;
  }
  double shared = 0;
  double whole = -weights * std::sqrt(noises[0] * noises[1]);
  for (std::size_t f = 0; f < crosses.size(); ++f) {
    shared += std::abs(crosses[f]);
    whole += std::sqrt(powers[0][f] * powers[1][f]);
  }
  if (!(shared < (1 - kLeastLoss) * whole)) return 0;
  // A Gaussian spread of speeds gives a coherence of exp(-phase^2 / 2) over the time between the two.
  const double phase_rad = std::sqrt(-2 * std::log(shared / whole));
  return phase_rad * aperture.settings().radar.wavelength_m() / (4 * kPi * (fore->lead_s - aft->lead_s));
}

}  // namespace sarflow
