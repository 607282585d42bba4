#include "nodes/cfar/detector.hpp"

#include <algorithm>
#include <limits>

#include "nodes/dsp/hermitian.hpp"

namespace sarflow {
namespace {

constexpr std::size_t kBlockCells = 64;

}  // namespace

DetectionPlan plan_detection(const Aperture& aperture, const CfarThreshold& threshold,
                             std::size_t focus_filters, std::size_t tile_cells) {
  DetectionPlan plan{look_directions(aperture)};
  const bool adaptive = method_in_force(aperture) == ClutterMethod::kAdaptive;
  plan.thresholds = threshold.thresholds({.look_correlations = plan.looks.correlations,
                                          .focus_filters = focus_filters,
                                          .adaptive_subarrays = adaptive ? aperture.subarrays().size() : 0,
                                          .training_cells = tile_cells});
  return plan;
}

std::vector<Peak> Detector::detect(const Aperture& aperture, const DetectionPlan& plan, const Tile& tile,
                                   Canceller& canceller) {
  aperture_ = &aperture;
  plan_ = &plan;
  tile_ = &tile;
  canceller_ = &canceller;
  whitener_.resize(canceller.rank() * tile.subarrays);
  whitened_.resize(canceller.rank());
  snapshot_.resize(tile.subarrays);
  weights_.resize(tile.subarrays);
  has_output_.assign(tile.bins, false);
  summarise();

  std::vector<Peak> peaks;
  const auto first = static_cast<std::size_t>(tile.task.owned.first - tile.task.cells.first);
  for (std::size_t bin = 0; bin < tile.bins; ++bin) {
    const float least = screen(bin);
    for (std::size_t block = 0; block < blocks_; ++block) {
      if (block_peaks_[bin * blocks_ + block] <= least) continue;
      const auto outputs = best_output(bin);
      const std::size_t end = std::min((block + 1) * kBlockCells, first + tile.task.owned.count);
      for (std::size_t column = std::max(block * kBlockCells, first); column < end; ++column) {
        if (outputs[column] <= least || !is_local_maximum(bin, column)) continue;
        if (auto peak = test(bin, column)) peaks.push_back(std::move(*peak));
      }
    }
  }
  return peaks;
}

void Detector::summarise() {
  blocks_ = (tile_->cells() + kBlockCells - 1) / kBlockCells;
  block_sums_.resize(tile_->bins * blocks_);
  block_peaks_.resize(block_sums_.size());
  for (std::size_t bin = 0; bin < tile_->bins; ++bin) {
    summarise_blocks(canceller_->power(bin), kBlockCells, std::span(block_sums_).subspan(bin * blocks_),
                     std::span(block_peaks_).subspan(bin * blocks_));
  }
}

float Detector::screen(std::size_t bin) const {
  const auto reach = static_cast<std::ptrdiff_t>(threshold_.reference().bins);
  float quietest = std::numeric_limits<float>::max();
  for (std::size_t block = 0; block < blocks_; ++block) {
    const std::size_t cells = std::min(kBlockCells, tile_->cells() - block * kBlockCells);
    if (block > 0 && 2 * cells < kBlockCells) break;
    float sum = 0;
    for (std::ptrdiff_t step = -reach; step <= reach; ++step)
      sum += block_sums_[wrap(bin, step) * blocks_ + block];
    quietest = std::min(quietest, sum / static_cast<float>(cells));
  }
  quietest /= static_cast<float>((2 * reach + 1) * canceller_->rank());
  // Whitening makes the mean 1. Anything far above that is a target and its sidelobes, not the level.
  if (canceller_->method() == ClutterMethod::kAdaptive) quietest = std::min(quietest, 1.0F);
  return static_cast<float>(plan_->thresholds.screen) * quietest;
}

std::span<const float> Detector::best_output(std::size_t bin) {
  if (canceller_->rank() == 1) return canceller_->power(bin);
  outputs_.resize(tile_->bins * tile_->padded_cells());
  const auto outputs = std::span(outputs_).subspan(bin * tile_->padded_cells(), tile_->padded_cells());
  if (!has_output_[bin]) {
    filters_.clear();
    for (const auto& response : plan_->looks.responses) {
      match(canceller_->whitener(bin), response);
      for (const Complex64 weight : weights_) filters_.emplace_back(weight);
    }
    planar_.assign(*tile_, bin);
    filtered_power(planar_, filters_, Combine::kLargest, outputs);
    has_output_[bin] = true;
  }
  return outputs;
}

bool Detector::is_local_maximum(std::size_t bin, std::size_t column) {
  // A rise into the end of the swath is the skirt of something beyond it.
  if (column == 0 || column + 1 == tile_->cells()) return false;
  const float output = best_output(bin)[column];
  const auto above = [&](float value) { return value > output; };
  for (const std::ptrdiff_t step : {0, -1, 1}) {
    const std::size_t row = wrap(bin, step);
    if (std::ranges::any_of(canceller_->power(row).subspan(column - 1, 3), above) &&
        std::ranges::any_of(best_output(row).subspan(column - 1, 3), above)) {
      return false;
    }
  }
  return true;
}

std::optional<Peak> Detector::test(std::size_t bin, std::size_t column) {
  tile_->snapshot(bin, column, snapshot_);
  if (canceller_->method() == ClutterMethod::kAdaptive && is_plainly_ground(bin, column)) return std::nullopt;
  canceller_->whitener_without(bin, column, threshold_.reference().guard, whitener_);
  double output = 0;
  std::span<const Complex64> best;
  for (const auto& response : plan_->looks.responses) {
    match(whitener_, response);
    if (const double power = output_power(snapshot_); power > output) {
      output = power;
      best = response;
    }
  }
  if (best.empty()) return std::nullopt;
  const double noise = noise_power(bin, column, best);
  if (!(noise > 0 && output > plan_->thresholds.factor * noise)) return std::nullopt;

  if (canceller_->method() == ClutterMethod::kDpca) {
    // The ratio test of Sun, Zhou and Li: bright ground leaves a large residue, but a small share of itself.
    if (2 * output < square(aperture_->settings().clutter.residual_ratio) * std::norm(snapshot_[0]))
      return std::nullopt;
  }
  const double excess = excess_power(bin, column);
  match(whitener_, best);
  Peak peak{tile_->task.cells.first + static_cast<std::int64_t>(column),
            tile_->doppler_hz(bin),
            tile_->task.filter,
            output / noise,
            std::sqrt(std::max(output / energy(weights_), excess)),
            weights_,
            snapshot_};
  for (Complex64& weight : peak.weights) weight /= std::sqrt(noise);
  if (excess > 0 && canceller_->method() == ClutterMethod::kAdaptive) undo_self_nulling(bin, column, peak);
  return peak;
}

double Detector::noise_power(std::size_t bin, std::size_t column, std::span<const Complex64> response) {
  // Range does not wrap. Near an end the other side makes up the number, so the threshold still holds.
  const ReferenceShape& shape = threshold_.reference();
  const std::size_t before = column - std::min(column, shape.guard);
  const std::size_t after = std::min(column + shape.guard + 1, tile_->cells());
  const std::size_t far = std::min(2 * shape.cells - std::min(shape.cells, before), tile_->cells() - after);
  const std::size_t near = std::min(2 * shape.cells - far, before);
  if (near + far < 2) return 0;

  const std::size_t rows = 2 * shape.bins + 1;
  reference_.resize((near + far) * rows);
  for (std::size_t row = 0; row < rows; ++row) {
    const std::size_t other =
        wrap(bin, static_cast<std::ptrdiff_t>(row) - static_cast<std::ptrdiff_t>(shape.bins));
    match(canceller_->whitener(other), response);
    for (std::size_t k = 0; k < near + far; ++k) {
      const std::size_t cell = k < near ? before - near + k : after + k - near;
      Complex64 sum = 0;
      for (std::size_t s = 0; s < weights_.size(); ++s)
        sum += weights_[s] * Complex64(tile_->row(s, other)[cell]);
      reference_[k * rows + row] = static_cast<float>(std::norm(sum));
    }
  }
  return reference_level(method_, reference_) / threshold_.mean_level();
}

// A very strong target's range sidelobes get into its covariance, and the matched filter then understates it.
// But such a target stands out before cancellation too.
double Detector::excess_power(std::size_t bin, std::size_t column) {
  constexpr double kMostSpeckle = 15;
  reference_.resize(tile_->padded_cells());
  total_power(*tile_, bin, reference_);
  const float power = reference_[column];
  reference_.resize(tile_->cells());
  return power - kMostSpeckle * reference_level(CfarMethod::kOrderedStatistic, reference_);
}

// The whitened map of such a target says little of where its peak is, and its filter all but nulls it. Unless
// it is the ground that was nulled, go by the map before cancellation.
void Detector::undo_self_nulling(std::size_t bin, std::size_t column, Peak& peak) {
  constexpr double kNulled = 0.1;
  constexpr double kLikeGround = 0.98;
  const std::size_t found_bin = bin;
  if (const auto sight = aperture_->ground_sight(ring_at(column), peak.doppler_hz)) {
    aperture_->steer(ring_at(column), *sight, weights_);
    if (std::norm(inner(weights_, peak.snapshot)) > kLikeGround * energy(weights_) * energy(peak.snapshot))
      return;
  }
  for (const std::ptrdiff_t step : {-1, 1}) {
    for (;; bin = wrap(bin, step)) {
      tile_->snapshot(wrap(bin, step), column, snapshot_);
      if (!(energy(snapshot_) > energy(peak.snapshot))) break;
      peak.snapshot = snapshot_;
    }
  }
  if (bin == found_bin && peak.snr > kNulled * square(peak.amplitude) * energy(peak.weights)) return;
  peak.doppler_hz = tile_->doppler_hz(bin);
  peak.amplitude = std::sqrt(energy(peak.snapshot));
  const double scale = std::sqrt(peak.snr) / square(peak.amplitude);
  std::ranges::transform(peak.snapshot, peak.weights.begin(),
                         [&](Complex64 z) { return scale * std::conj(z); });
}

Ring Detector::ring_at(std::size_t column) const {
  return aperture_->ring(static_cast<double>(tile_->task.cells.first + static_cast<std::int64_t>(column)));
}

// Most peaks in the main beam are buildings. Those that leave nothing but noise once the ground's response is
// taken out need no refinement. The doubtful ones go on to the full test.
bool Detector::is_plainly_ground(std::size_t bin, std::size_t column) {
  const Ring ring = ring_at(column);
  const auto sight = aperture_->ground_sight(ring, tile_->doppler_hz(bin));
  const Beam& beam = aperture_->beam();
  if (!sight || tile_->task.filter.fold != 0 ||
      std::abs(beam.offset(beam.origin_m + *sight)) > kMainBeamwidths * beam.width_rad) {
    return false;
  }
  multiply(canceller_->whitener(bin), snapshot_, whitened_);
  const double total = energy(whitened_);
  std::vector<Complex64> response(tile_->subarrays);
  aperture_->steer(ring, *sight, response);
  match(canceller_->whitener(bin), response);
  const auto freedom = static_cast<double>(tile_->subarrays - 1);
  // Noise alone often fits that well, and rejecting it would lower the false-alarm rate below the one asked
  // for.
  constexpr double kAboveNoise = 12;
  const double ground = output_power(snapshot_);
  return ground > kAboveNoise && total - ground < freedom + std::sqrt(freedom);
}

void Detector::match(std::span<const Complex64> whitener, std::span<const Complex64> response) {
  multiply(whitener, response, whitened_);
  multiply_adjoint(whitener, whitened_, weights_);
  const double length = std::sqrt(energy(whitened_));
  const double scale = length > 0 ? 1 / length : 0;
  for (Complex64& weight : weights_) weight = scale * std::conj(weight);
}

double Detector::output_power(std::span<const Complex64> snapshot) const {
  Complex64 sum = 0;
  for (std::size_t s = 0; s < snapshot.size(); ++s) sum += weights_[s] * snapshot[s];
  return std::norm(sum);
}

std::size_t Detector::wrap(std::size_t bin, std::ptrdiff_t step) const {
  const auto bins = static_cast<std::ptrdiff_t>(tile_->bins);
  const std::ptrdiff_t moved = static_cast<std::ptrdiff_t>(bin) + step;
  return static_cast<std::size_t>(moved < 0 ? moved + bins : (moved >= bins ? moved - bins : moved));
}

}  // namespace sarflow
