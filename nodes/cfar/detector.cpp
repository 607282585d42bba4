#include "nodes/cfar/detector.hpp"

#include <algorithm>

#include "nodes/dsp/hermitian.hpp"

namespace sarflow {
namespace {

// A very strong target gets into its own covariance. The whitened map then says little of where its peak is,
// and its filter all but nulls it. Unless it is the ground that was nulled, go by the map before
// cancellation. Returns whether it did.
bool undo_self_nulling(const Aperture& aperture, const Tile& tile, std::size_t bin, Peak& peak) {
  // The filter passes under a tenth of the peak's power. Mismatch in angle or gain costs a few decibels at
  // most.
  constexpr double kNulled = 0.1;
  // Ground matches its response this well, in squared coherence, from an SNR of 17 dB a subarray, or with
  // channel errors of up to 8 degrees. Chosen, not derived: a mover that matches as well is in the clutter
  // notch.
  constexpr double kLikeGround = 0.98;
  const std::size_t found_bin = bin;
  const auto column = static_cast<std::size_t>(peak.cell - tile.cell(0));
  const Ring ring = aperture.ring(static_cast<double>(peak.cell));
  std::vector<Complex64> other(tile.subarrays);
  if (const auto sight = aperture.ground_sight(ring, peak.doppler_hz)) {
    aperture.steer(ring, *sight, other);
    if (std::norm(inner(other, peak.snapshot)) > kLikeGround * energy(other) * energy(peak.snapshot))
      return false;
  }
  for (const std::ptrdiff_t step : {-1, 1}) {
    for (;; bin = tile.wrap(bin, step)) {
      tile.snapshot(tile.wrap(bin, step), column, other);
      if (!(energy(other) > energy(peak.snapshot))) break;
      peak.snapshot = other;
    }
  }
  if (bin == found_bin && peak.snr > kNulled * square(peak.amplitude) * energy(peak.weights)) return false;
  peak.doppler_hz = tile.doppler_hz(bin);
  peak.amplitude = std::sqrt(energy(peak.snapshot));
  const double scale = std::sqrt(peak.snr) / square(peak.amplitude);
  std::ranges::transform(peak.snapshot, peak.weights.begin(),
                         [&](Complex64 z) { return scale * std::conj(z); });
  return true;
}

}  // namespace

DetectionPlan plan_detection(const Aperture& aperture, const CfarThreshold& threshold,
                             std::size_t focus_filters, std::size_t tile_cells) {
  DetectionPlan plan{{look_directions(aperture), threshold.reference()}};
  const bool adaptive = method_in_force(aperture) == ClutterMethod::kAdaptive;
  plan.thresholds = threshold.thresholds({.look_correlations = plan.filter.looks.correlations,
                                          .focus_filters = focus_filters,
                                          .adaptive_subarrays = adaptive ? aperture.subarrays().size() : 0,
                                          .training_cells = tile_cells});
  plan.filter.screen = plan.thresholds.screen;
  return plan;
}

std::vector<Peak> Detector::detect(const Aperture& aperture, const Thresholds& thresholds, const Tile& tile,
                                   const Candidates& candidates) {
  std::vector<Peak> peaks;
  for (std::size_t k = 0; k < candidates.entries.size(); ++k) {
    const Candidates::Entry& entry = candidates.entries[k];
    const auto references =
        std::span(candidates.reference_powers).subspan(entry.first_reference, entry.references);
    const double noise = reference_level(method_, references) / threshold_.mean_level();
    if (!(noise > 0 && entry.output > thresholds.factor * noise)) continue;

    const auto weights = std::span(candidates.weights).subspan(k * tile.subarrays, tile.subarrays);
    if (spikes_.explains(tile, entry.bin, entry.column, weights, entry.output, thresholds.factor)) continue;
    if ((tile.cell(0) == aperture.cells().first && spikes_.on_ridge(entry.column, false)) ||
        (tile.cell(tile.cells() - 1) + 1 == aperture.cells().end() && spikes_.on_ridge(entry.column, true)))
      continue;
    const double excess = excess_power(tile, entry.bin, entry.column);
    Peak peak{tile.cell(entry.column),
              tile.doppler_hz(entry.bin),
              tile.task.filter,
              entry.output / noise,
              std::sqrt(std::max(entry.output / energy(weights), excess)),
              {weights.begin(), weights.end()},
              std::vector<Complex64>(tile.subarrays)};
    tile.snapshot(entry.bin, entry.column, peak.snapshot);
    for (Complex64& weight : peak.weights) weight /= std::sqrt(noise);
    // Its sidelobes in other bins are not nulled, so it is weighed against them at its full power.
    const bool nulled = excess > 0 && method_in_force(aperture) == ClutterMethod::kAdaptive &&
                        undo_self_nulling(aperture, tile, entry.bin, peak);
    const double output =
        nulled ? std::max(entry.output, square(peak.amplitude) * energy(weights)) : entry.output;
    // A stand of trees or a wave raises every Doppler bin at its range, in a stretch too short for the
    // reference cells to see. The estimate has about 25 independent cells, so even clutter passes 2 once in
    // 200 times.
    constexpr double kUneven = 2;
    if (entry.texture <= kUneven || output > thresholds.factor * noise * entry.texture)
      peaks.push_back(std::move(peak));
  }
  return peaks;
}

// A very strong target's range sidelobes get into its covariance, and the matched filter then understates it.
// But such a target stands out before cancellation too.
double Detector::excess_power(const Tile& tile, std::size_t bin, std::size_t column) {
  // Speckle's power is exponential, so it exceeds k times its upper quartile with probability 4^-k: here
  // 1e-9.
  constexpr double kMostSpeckle = 15;
  powers_.resize(tile.padded_cells());
  total_power(tile, bin, powers_);
  const float power = powers_[column];
  powers_.resize(tile.cells());
  return power - kMostSpeckle * reference_level(CfarMethod::kOrderedStatistic, powers_);
}

}  // namespace sarflow
