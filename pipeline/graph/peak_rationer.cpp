#include "pipeline/graph/peak_rationer.hpp"

#include <algorithm>

namespace sarflow {
namespace {

// Giving up peaks that cost less than this share of a hop would save no window, and no track could start.
constexpr double kLeastHopShare = 0.1;
// Room for a track's own errors and a car's size, and for firm braking since the track's last state.
constexpr double kReachM = 5;
constexpr double kReachBins = 3;
constexpr double kBrakingMps2 = 5;

struct PeakGate {
  double range_m = 0;
  double reach_m = 0;
  double doppler_hz = 0;
  double reach_hz = 0;
};

}  // namespace

void PeakRationer::note_cost(std::size_t peaks, double elapsed_s) {
  constexpr double kMemory = 0.7;
  if (peaks == 0) return;
  const std::scoped_lock lock(mutex_);
  peaks_ = kMemory * peaks_ + static_cast<double>(peaks);
  elapsed_s_ = kMemory * elapsed_s_ + elapsed_s;
}

PlotMaker::Ration PeakRationer::ration(const Aperture& aperture, std::int64_t time_ns,
                                       std::span<const TrackState> expected) const {
  const RadarSettings& radar = aperture.settings().radar;
  const double hop_s = static_cast<double>(aperture.settings().window.hop) / radar.prf_hz;
  const std::scoped_lock lock(mutex_);
  const double peaks = std::ceil(std::max(spare_s_.load(), kLeastHopShare * hop_s) * peaks_ / elapsed_s_);
  if (!(peaks < PlotMaker::kMostPeaks)) return {PlotMaker::kMostPeaks, {}};

  const ArrayMotion& array = aperture.array();
  const double hz_per_mps = 2 / radar.wavelength_m();
  std::vector<PeakGate> gates;
  for (const TrackState& mover : expected) {
    if (mover.closed) continue;
    const double ahead_s = seconds_between(mover.time_ns, time_ns);
    const Vec3 sight_m = mover.position_enu_m + ahead_s * mover.velocity_enu_mps - array.position_m;
    const Vec3 closing_mps = array.velocity_mps - mover.velocity_enu_mps;
    const double range_m = norm(sight_m);
    const double reach_m =
        kReachM + 0.5 * mover.length_m.value_or(Estimate{}).value + 2 * aperture.axis().resolution_m;
    const Vec3 ground = unit(aperture.beam().point(aperture.earth(), range_m) - array.position_m);
    gates.push_back(
        {range_m, reach_m, hz_per_mps * (dot(closing_mps, unit(sight_m)) - dot(array.velocity_mps, ground)),
         kReachBins / aperture.duration_s() +
             hz_per_mps * (kBrakingMps2 * std::abs(ahead_s) + norm(closing_mps) * reach_m / range_m)});
  }
  return {static_cast<std::size_t>(peaks), [&aperture, gates = std::move(gates)](const Peak& peak) {
            const double range_m = aperture.range_m(static_cast<double>(peak.cell));
            return std::ranges::any_of(gates, [&](const PeakGate& gate) {
              return std::abs(range_m - gate.range_m) < gate.reach_m &&
                     std::abs(std::remainder(peak.doppler_hz - gate.doppler_hz,
                                             aperture.settings().radar.prf_hz)) < gate.reach_hz;
            });
          }};
}

}  // namespace sarflow
