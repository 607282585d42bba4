#include "nodes/matched_filter/matched_filter.hpp"

#include <algorithm>
#include <limits>
#include <numeric>
#include <utility>

#include "nodes/dsp/hermitian.hpp"
#include "nodes/dsp/vector_kernels.hpp"

namespace sarflow {

void MatchedFilter::search(const Aperture& aperture, const FilterPlan& plan, const Tile& tile,
                           const Canceller& canceller, Candidates& found) {
  aperture_ = &aperture;
  plan_ = &plan;
  tile_ = &tile;
  canceller_ = &canceller;
  whitener_.resize(canceller.rank() * tile.subarrays);
  whitened_.resize(canceller.rank());
  snapshot_.resize(tile.subarrays);
  weights_.resize(tile.subarrays);
  has_output_.assign(tile.bins, false);
  loaded_bin_.reset();
  rings_.assign(tile.cells(), std::nullopt);
  lay_out_looks();
  summarise();

  found.canceller = &canceller;
  found.entries.clear();
  found.weights.clear();
  found.reference_powers.clear();
  const auto first = static_cast<std::size_t>(tile.task.owned.first - tile.task.cells.first);
  const std::size_t end = first + tile.task.owned.count;
  for (std::size_t bin = 0; bin < tile.bins; ++bin) {
    const float least = screens_[bin];
    if (!tile.is_searched(bin) || find_above(canceller.power(bin).first(end), first, least) == end) continue;
    const auto outputs = best_output(bin).first(end);
    for (std::size_t column = find_above(outputs, first, least); column < end;
         column = find_above(outputs, column + 1, least)) {
      if (is_local_maximum(bin, column)) examine(bin, column, found);
    }
  }
}

void MatchedFilter::lay_out_looks() {
  const auto& responses = plan_->looks.responses;
  looks_.subarrays = tile_->subarrays;
  looks_.cells = round_up(responses.size(), 16);
  looks_.parts.assign(2 * looks_.subarrays * looks_.cells, 0);
  for (std::size_t k = 0; k < responses.size(); ++k) {
    for (std::size_t s = 0; s < looks_.subarrays; ++s) {
      looks_.parts[2 * s * looks_.cells + k] = static_cast<float>(responses[k][s].real());
      looks_.parts[(2 * s + 1) * looks_.cells + k] = static_cast<float>(responses[k][s].imag());
    }
  }
}

void MatchedFilter::summarise() {
  screens_.resize(tile_->bins);
  for (std::size_t bin = 0; bin < tile_->bins; ++bin) screens_[bin] = tile_->is_formed(bin) ? screen(bin) : 0;
  // A member of the bank that has only some bins keeps the noise that the first one found.
  if (!tile_->uses.empty()) return;
  floors_.resize(tile_->bins);
  for (std::size_t bin = 0; bin < tile_->bins; ++bin) {
    const auto sums = canceller_->block_sums(bin);
    floors_[bin] = static_cast<float>(
        std::reduce(sums.begin(), sums.end()) /
        (static_cast<double>(tile_->cells()) * energy(canceller_->whitener(bin)) + 1e-300));
  }
  // The quieter bins have nothing else.
  thermal_power_ = ranked_power(floors_, tile_->bins / 4);
}

float MatchedFilter::screen(std::size_t bin) {
  const auto reach = static_cast<std::ptrdiff_t>(plan_->reference.bins);
  const std::span<const float> own = canceller_->block_sums(bin);
  block_sums_.assign(own.begin(), own.end());
  for (std::ptrdiff_t step = 1; step <= reach; ++step) {
    const float* below = canceller_->block_sums(tile_->wrap(bin, -step)).data();
    const float* above = canceller_->block_sums(tile_->wrap(bin, step)).data();
    for (std::size_t block = 0; block < own.size(); ++block)
      block_sums_[block] += below[block] + above[block];
  }
  const auto block_cells = static_cast<float>(canceller_->block_cells());
  const float last_cells =
      static_cast<float>(tile_->cells()) - static_cast<float>(own.size() - 1) * block_cells;
  float quietest = own.size() == 1 || 2 * last_cells >= block_cells
                       ? block_sums_.back() * block_cells / last_cells
                       : std::numeric_limits<float>::max();
  for (std::size_t block = 0; block + 1 < own.size(); ++block)
    quietest = std::min(quietest, block_sums_[block]);
  quietest /= block_cells * static_cast<float>((2 * reach + 1) * canceller_->rank());
  // Whitening makes the mean 1. Anything far above that is a target and its sidelobes, not the level.
  if (canceller_->method() == ClutterMethod::kAdaptive) quietest = std::min(quietest, 1.0F);
  return static_cast<float>(plan_->screen) * quietest;
}

std::span<const float> MatchedFilter::best_output(std::size_t bin) {
  if (canceller_->rank() == 1) return canceller_->power(bin);
  outputs_.resize(tile_->bins * tile_->padded_cells());
  const auto outputs = std::span(outputs_).subspan(bin * tile_->padded_cells(), tile_->padded_cells());
  if (has_output_[bin]) return outputs;
  has_output_[bin] = true;
  // A cell may also stand beside a maximum of the next bin.
  const float least =
      std::min({screens_[tile_->wrap(bin, -1)], screens_[bin], screens_[tile_->wrap(bin, 1)]});
  constexpr std::size_t kRun = PlanarBin::kRun;
  const auto powers = canceller_->power(bin);
  runs_.clear();
  for (std::size_t k = find_above(powers, 0, least); k < powers.size();
       k = find_above(powers, runs_.back() + kRun, least))
    runs_.push_back(k / kRun * kRun);
  std::ranges::fill(outputs, 0.0F);
  if (runs_.empty()) return outputs;
  matched_filters(canceller_->whitener(bin), looks_, plan_->looks.responses.size(), scratch_, filters_);
  screened_.assign(*tile_, bin, runs_);
  screened_outputs_.resize(outputs.size());
  filtered_power(screened_, filters_, Combine::kLargest, screened_outputs_);
  for (std::size_t k = 0; k < runs_.size(); ++k)
    std::copy_n(&screened_outputs_[k * kRun], kRun, &outputs[runs_[k]]);
  return outputs;
}

bool MatchedFilter::is_local_maximum(std::size_t bin, std::size_t column) {
  // A rise into the end of the swath is the skirt of something beyond it.
  if (column == 0 || column + 1 == tile_->cells()) return false;
  const float output = best_output(bin)[column];
  const auto above = [&](float value) { return value > output; };
  for (const std::ptrdiff_t step : {0, -1, 1}) {
    const std::size_t row = tile_->wrap(bin, step);
    if (std::ranges::any_of(canceller_->power(row).subspan(column - 1, 3), above) &&
        std::ranges::any_of(best_output(row).subspan(column - 1, 3), above)) {
      return false;
    }
  }
  return true;
}

void MatchedFilter::examine(std::size_t bin, std::size_t column, Candidates& found) {
  tile_->snapshot(bin, column, snapshot_);
  if (canceller_->method() == ClutterMethod::kAdaptive && is_plainly_ground(bin, column)) return;
  train_without(bin, column);
  const std::span<const Complex64> best = best_look();
  match(whitener_, best);
  const double output = output_power(snapshot_);
  if (!(output > 0)) return;
  // The ratio test of Sun, Zhou and Li: bright ground leaves a large residue, but a small share of itself.
  if (canceller_->method() == ClutterMethod::kDpca &&
      2 * output < square(aperture_->settings().clutter.residual_ratio) * std::norm(snapshot_[0])) {
    return;
  }
  const std::size_t first = found.reference_powers.size();
  add_references(bin, column, best, found.reference_powers);
  if (found.reference_powers.size() == first) return;
  const double level = canceller_->method() == ClutterMethod::kAdaptive ? 1 : screens_[bin] / plan_->screen;
  found.entries.push_back({bin, column, output, first, found.reference_powers.size() - first,
                           std::min(thermal_power_ * energy(weights_) / level, 1.0), best});
  found.weights.insert(found.weights.end(), weights_.begin(), weights_.end());
}

std::span<const Complex64> MatchedFilter::best_look() {
  const auto& responses = plan_->looks.responses;
  // One row has one output, whatever the direction.
  if (canceller_->rank() == 1) return responses.front();
  matched_filters(whitener_, looks_, responses.size(), scratch_, filters_);
  double most = 0;
  std::size_t best = 0;
  for (std::size_t look = 0; look < responses.size(); ++look) {
    Complex64 sum = 0;
    for (std::size_t s = 0; s < snapshot_.size(); ++s)
      sum += Complex64(filters_[look * snapshot_.size() + s]) * snapshot_[s];
    if (std::norm(sum) > most) best = look;
    most = std::max(most, std::norm(sum));
  }
  return responses[best];
}

void MatchedFilter::train_without(std::size_t bin, std::size_t column) {
  if (canceller_->method() != ClutterMethod::kAdaptive) {
    std::ranges::copy(canceller_->whitener(bin), whitener_.begin());
    return;
  }
  if (std::exchange(loaded_bin_, bin) != bin) {
    planar_.assign(*tile_, bin);
    covariance_.select(planar_, tile_->cells(), {}, canceller_->censoring());
    covariance_.censor_once(canceller_->all_sums(bin), canceller_->power(bin));
  }
  covariance_.fit_without(column, plan_->reference.guard, whitener_);
}

void MatchedFilter::add_references(std::size_t bin, std::size_t column, std::span<const Complex64> response,
                                   std::vector<float>& powers) {
  // Range does not wrap. Near an end the other side makes up the number, so the threshold still holds.
  const ReferenceShape& shape = plan_->reference;
  const std::size_t before = column - std::min(column, shape.guard);
  const std::size_t after = std::min(column + shape.guard + 1, tile_->cells());
  const std::size_t far = std::min(2 * shape.cells - std::min(shape.cells, before), tile_->cells() - after);
  const std::size_t near = std::min(2 * shape.cells - far, before);
  if (near + far < 2) return;

  const std::size_t rows = 2 * shape.bins + 1;
  const std::size_t first = powers.size();
  powers.resize(first + (near + far) * rows);
  const std::size_t start = before - near;
  stretch_.resize(round_up(after + far - start, 16));
  for (std::size_t row = 0; row < rows; ++row) {
    const std::size_t other =
        tile_->wrap(bin, static_cast<std::ptrdiff_t>(row) - static_cast<std::ptrdiff_t>(shape.bins));
    beam_power(*tile_, other, start, canceller_->matched(other, response), stretch_);
    // The nearer half of the cells comes first, from every row.
    const std::size_t half = (near + far) / 2;
    std::shift_left(stretch_.data() + near, stretch_.data() + (after - start) + far, after - before);
    std::copy_n(stretch_.data(), half, &powers[first + row * half]);
    std::copy_n(stretch_.data() + half, near + far - half,
                &powers[first + rows * half + row * (near + far - half)]);
  }
}

// Most peaks in the main beam are buildings. Those that leave nothing but noise once the ground's response is
// taken out need no refinement. The doubtful ones go on to the full test.
bool MatchedFilter::is_plainly_ground(std::size_t bin, std::size_t column) {
  std::optional<Ring>& known = rings_[column];
  const Ring& ring =
      known ? *known : known.emplace(aperture_->ring(static_cast<double>(tile_->cell(column))));
  const auto sight = aperture_->ground_sight(ring, tile_->doppler_hz(bin));
  const Beam& beam = aperture_->beam();
  if (!sight || tile_->task.filter.fold != 0 ||
      std::abs(beam.offset(beam.origin_m + *sight)) > kMainBeamwidths * beam.width_rad) {
    return false;
  }
  multiply(canceller_->whitener(bin), snapshot_, whitened_);
  const double total = energy(whitened_);
  response_.resize(tile_->subarrays);
  aperture_->steer(ring, *sight, response_);
  match(canceller_->whitener(bin), response_);
  const auto freedom = static_cast<double>(tile_->subarrays - 1);
  // Noise alone often fits that well, and rejecting it would lower the false-alarm rate below the one asked
  // for. It puts this much power along the ground's one direction only in exp(-12), or 6 in a million, cells.
  constexpr double kAboveNoise = 12;
  const double ground = output_power(snapshot_);
  return ground > kAboveNoise && total - ground < freedom + std::sqrt(freedom);
}

void MatchedFilter::match(std::span<const Complex64> whitener, std::span<const Complex64> response) {
  matched_weights(whitener, response, weights_);
}

double MatchedFilter::output_power(std::span<const Complex64> snapshot) const {
  Complex64 sum = 0;
  for (std::size_t s = 0; s < snapshot.size(); ++s) sum += weights_[s] * snapshot[s];
  return std::norm(sum);
}

}  // namespace sarflow
