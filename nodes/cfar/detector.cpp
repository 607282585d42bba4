#include "nodes/cfar/detector.hpp"

#include <algorithm>
#include <utility>

#include "nodes/dsp/hermitian.hpp"
#include "nodes/dsp/vector_kernels.hpp"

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
    for (; tile.is_formed(tile.wrap(bin, step)); bin = tile.wrap(bin, step)) {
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

// Under a taper neighbouring bins are so alike that three of five hold all that is independent in them.
std::size_t tail_step_bins(const CfarThreshold& threshold) {
  return threshold.reference().bins == 2 && threshold.doppler_share() < 3.0 / 5 ? 2 : 1;
}

}  // namespace

DetectionPlan plan_detection(const Aperture& aperture, const CfarThreshold& threshold,
                             std::size_t focus_filters, std::size_t tile_cells) {
  DetectionPlan plan{{look_directions(aperture), threshold.reference()}};
  const bool adaptive = method_in_force(aperture) == ClutterMethod::kAdaptive;
  plan.thresholds = threshold.thresholds({.look_correlations = plan.filter.looks.correlations,
                                          .focus_filters = focus_filters,
                                          .adaptive_subarrays = adaptive ? aperture.subarrays().size() : 0,
                                          .training_cells = tile_cells,
                                          .false_alarm_rate = aperture.settings().detect->false_alarm_rate});
  plan.filter.screen = plan.thresholds.screen;
  return plan;
}

Detector::Detector(const CfarThreshold& threshold, CfarMethod method)
    : threshold_(threshold),
      method_(method),
      tail_step_bins_(tail_step_bins(threshold)),
      estimator_(2 * (threshold.reference().cells + threshold.reference().guard), threshold.range_share(),
                 threshold.doppler_share() * static_cast<double>(2 * threshold.reference().bins + 1) /
                     static_cast<double>(tail_rows())) {}

std::size_t Detector::tail_rows() const { return 2 * threshold_.reference().bins / tail_step_bins_ + 1; }

std::vector<Peak> Detector::detect(const Aperture& aperture, const Thresholds& thresholds, const Tile& tile,
                                   const Candidates& candidates) {
  std::vector<Peak> peaks;
  tails_.clear();
  totals_bin_.reset();
  if (!sidelobes_) sidelobes_.emplace(aperture.settings().radar, aperture.axis());
  for (std::size_t k = 0; k < candidates.entries.size(); ++k) {
    const Candidates::Entry& entry = candidates.entries[k];
    const auto references =
        std::span(candidates.reference_powers).subspan(entry.first_reference, entry.references);
    const auto clears = [&](double ratio) {
      return is_level_under(method_, references, entry.output / ratio);
    };
    const double mean_level = threshold_.mean_level();
    if (!clears(thresholds.factor / mean_level)) continue;
    // This drops most crests of waves, so it comes before the dearer tests. A peak that clears the longest
    // tail needs no estimate of this one.
    const bool doubtful = !clears(estimator_.highest_threshold(thresholds.factor, mean_level));
    if (doubtful && !clears(tail_ratio(tile, *candidates.canceller, entry, entry.bin, thresholds.factor)))
      continue;
    const double noise = reference_level(method_, references) / mean_level;
    if (!(noise > 0) ||
        (doubtful && is_spike_skirt(tile, *candidates.canceller, entry, thresholds.factor, noise)))
      continue;

    const auto weights = std::span(candidates.weights).subspan(k * tile.subarrays, tile.subarrays);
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
    // A stand of trees or a wave raises every Doppler bin at its range. Thermal noise has no texture, but the
    // estimate, from about 25 independent cells, passes 2 once in 200 times. So it counts from 2 in noise,
    // and from 1 in clutter.
    const double bearable = std::max(output / (thresholds.factor * noise), 1 + entry.noise_share);
    if (has_texture(tile, *candidates.canceller, entry, bearable)) continue;
    if (!on_ridge(aperture, tile, entry.bin, entry.column, weights)) peaks.push_back(std::move(peak));
  }
  return peaks;
}

bool Detector::has_texture(const Tile& tile, const Canceller& canceller, const Candidates::Entry& entry,
                           double ratio) {
  // Clear of a target's own main lobe.
  constexpr std::ptrdiff_t kGuardBins = 3;
  constexpr std::ptrdiff_t kCells = 2 * (kReachBins - kGuardBins) * 3;
  if (tile.bins <= 2 * kReachBins) return false;
  const std::size_t block = entry.column / canceller.block_cells();
  const std::size_t cells = std::min(canceller.block_cells(), tile.cells() - block * canceller.block_cells());
  std::ptrdiff_t above = 0;
  std::ptrdiff_t left = kCells;
  for (std::ptrdiff_t step = -kReachBins; step <= kReachBins; ++step) {
    if (std::abs(step) <= kGuardBins) continue;
    const std::size_t bin = tile.wrap(entry.bin, step);
    double level = canceller.block_sums(bin)[block] / static_cast<double>(cells * canceller.rank());
    if (canceller.method() == ClutterMethod::kAdaptive) level = std::min(level, 1.0);
    const double median = ratio * level * std::numbers::ln2;
    for (std::size_t k = entry.column - 1; k <= entry.column + 1; ++k) {
      // The whitened power bounds the beam's. With one row they are the same.
      if (!(canceller.power(bin)[k] > median)) continue;
      const auto weights =
          canceller.rank() > 1 ? canceller.matched(bin, entry.response) : std::span<const Complex64>();
      Complex64 sum = 0;
      for (std::size_t s = 0; s < weights.size(); ++s) sum += weights[s] * Complex64(tile.row(s, bin)[k]);
      above += weights.empty() || std::norm(sum) > median ? 1 : 0;
    }
    left -= 3;
    if (2 * (above + left) < kCells) return false;
  }
  return true;
}

const TailEstimator::ByTail& Detector::tail(const Tile& tile, const Canceller& canceller, std::size_t bin,
                                            std::span<const Complex64> response) {
  // Neighbouring bins have most of their sample in common, so the middle one of three stands for them.
  const std::size_t reach = threshold_.reference().bins;
  if (reach >= 2 && tile.uses.empty()) bin = tile.wrap(bin - bin % 3, 1);
  // Beams that overlap by half their power see much the same clutter.
  const auto [first, end] = tails_.equal_range(bin);
  for (auto known = first; known != end; ++known) {
    if (canceller.rank() == 1 ||
        std::norm(inner(known->second.response, response)) > 0.5 * square(energy(response)))
      return known->second.log_likelihoods;
  }
  const std::size_t rows = tail_rows();
  powers_.resize(rows * tile.padded_cells());
  for (std::size_t row = 0; row < rows; ++row) {
    const std::size_t other = tile.wrap(
        bin, static_cast<std::ptrdiff_t>(row * tail_step_bins_) - static_cast<std::ptrdiff_t>(reach));
    beam_power(tile, other, 0, canceller.matched(other, response),
               std::span(powers_).subspan(row * tile.cells(), tile.padded_cells()));
  }
  const std::size_t cells = censor_sidelobes(rows, tile.cells());
  const Tail fresh{response, estimator_.log_likelihoods(std::span(powers_).first(rows * cells), rows)};
  return tails_.emplace(bin, fresh)->second.log_likelihoods;
}

// In a short swath they fill most of the sample, and the target would raise the threshold over itself.
std::size_t Detector::censor_sidelobes(std::size_t rows, std::size_t cells) {
  const auto inner_rows = std::span(powers_).subspan(rows / 4 * cells, (rows - rows / 4 * 2) * cells);
  const float peak = largest(inner_rows);
  const std::size_t place =
      std::min(find_above(inner_rows, 0, std::nextafter(peak, -1.0F)), inner_rows.size() - 1);
  const auto middle = inner_rows.subspan(place - place % cells, cells);
  // The lower quartile of an exponential power is 0.29 of its mean, and sidelobes have about half of their
  // bound.
  const double level = ranked_power(middle, cells / 4) / 0.29;
  const double reach = sidelobes_->reach_cells(2 * std::sqrt(level / peak));
  if (!(reach > static_cast<double>(threshold_.reference().guard))) return cells;
  const auto column = static_cast<double>(place % cells);
  const auto first = static_cast<std::size_t>(std::max(std::ceil(column - reach), 0.0));
  const auto end =
      static_cast<std::size_t>(std::min(std::floor(column + reach) + 1, static_cast<double>(cells)));
  float* kept = powers_.data();
  for (const float* row = kept; row != powers_.data() + rows * cells; row += cells) {
    kept = kept == row ? kept + first : std::copy(row, row + first, kept);
    kept = std::copy(row + end, row + cells, kept);
  }
  return cells - (end - first);
}

double Detector::tail_ratio(const Tile& tile, const Canceller& canceller, const Candidates::Entry& entry,
                            std::size_t bin, double factor) {
  return estimator_.threshold(tail(tile, canceller, bin, entry.response), entry.noise_share, factor,
                              threshold_.mean_level());
}

// With no adaptive filter to null it, a spike is wide in Doppler. So the tail of the bins on each side holds
// here too, as far as they have a spike at this range.
bool Detector::is_spike_skirt(const Tile& tile, const Canceller& canceller, const Candidates::Entry& entry,
                              double factor, double noise) {
  const auto reach = static_cast<std::ptrdiff_t>(threshold_.reference().bins);
  if (canceller.rank() > 1 || reach == 0) return false;
  return std::ranges::any_of(std::array{-2 * reach - 1, 2 * reach + 1}, [&](std::ptrdiff_t apart) {
    double spike = 0;
    for (std::ptrdiff_t step = -reach; step <= reach; ++step)
      spike += canceller.power(tile.wrap(entry.bin, apart + step))[entry.column] /
               static_cast<double>(2 * reach + 1);
    return entry.output < factor * spike &&
           entry.output < noise * threshold_.mean_level() *
                              tail_ratio(tile, canceller, entry, tile.wrap(entry.bin, apart), factor);
  });
}

// What is received of a bright echo from beyond the swath is a ridge that runs to that end.
bool Detector::on_ridge(const Aperture& aperture, const Tile& tile, std::size_t bin, std::size_t column,
                        std::span<const Complex64> weights) {
  // Well over a point's main lobe. The ridge's ripples are under 10 dB deep for three quarters of its length.
  constexpr std::size_t kFewestCells = 12;
  const bool at_near_end = tile.cell(0) == aperture.cells().first;
  const bool at_far_end = tile.cell(tile.cells() - 1) + 1 == aperture.cells().end();
  if (tile.cells() < kFewestCells || !(at_near_end || at_far_end)) return false;
  std::array<float, 4 * PlanarBin::kRun> powers{};
  beam_power(tile, bin, column, weights, std::span(powers).first(1));
  const float least = 0.1F * powers[0];
  const auto is_ridge = [&](std::size_t first, std::size_t cells) {
    std::size_t under = 0;
    for (std::size_t done = 0; done < cells && 4 * under <= cells; done += powers.size()) {
      const auto some = std::span(powers).first(std::min(powers.size(), cells - done));
      beam_power(tile, bin, first + done, weights, some);
      under += some.size() - count_above(some, least);
    }
    return 4 * under <= cells;
  };
  const std::size_t beyond = std::max(tile.cells() - column, kFewestCells);
  return (at_near_end && is_ridge(0, std::max(column + 1, kFewestCells))) ||
         (at_far_end && is_ridge(tile.cells() - beyond, beyond));
}

// A very strong target's range sidelobes get into its covariance, and the matched filter then understates it.
// But such a target stands out before cancellation too.
double Detector::excess_power(const Tile& tile, std::size_t bin, std::size_t column) {
  // Speckle's power is exponential, so it exceeds k times its upper quartile with probability 4^-k: here
  // 1e-9.
  constexpr double kMostSpeckle = 15;
  if (std::exchange(totals_bin_, bin) != bin) {
    totals_.resize(tile.padded_cells());
    total_power(tile, bin, totals_);
    speckle_ = reference_level(CfarMethod::kOrderedStatistic, std::span(totals_).first(tile.cells()));
  }
  return totals_[column] - kMostSpeckle * speckle_;
}

}  // namespace sarflow
