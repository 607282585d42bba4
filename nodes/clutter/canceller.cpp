#include "nodes/clutter/canceller.hpp"

#include <algorithm>
#include <utility>

#include "nodes/dsp/hermitian.hpp"

namespace sarflow {

ClutterMethod method_in_force(const Aperture& aperture) {
  return aperture.subarrays().size() > 1 ? aperture.settings().clutter.method : ClutterMethod::kNone;
}

std::size_t partner_subarray(const Aperture& aperture) {
  const auto& subarrays = aperture.subarrays();
  for (std::size_t s = 1; s < subarrays.size(); ++s) {
    const double apart_m = dot(subarrays[s].offset_m - subarrays[0].offset_m, aperture.beam().axis);
    if (std::abs(apart_m) > 0.2 * aperture.settings().radar.wavelength_m()) return s;
  }
  return 1;
}

void Canceller::cancel(const Aperture& aperture, const Tile& tile) {
  tile_ = &tile;
  method_ = method_in_force(aperture);
  rank_ = method_ == ClutterMethod::kDpca ? 1 : tile.subarrays;
  if (!sidelobes_) sidelobes_.emplace(aperture.settings().radar, aperture.axis());
  policy_ = {.skirt_cells = scaled_cells(aperture.axis(), 1), .sidelobes = &*sidelobes_, .readmit = true};
  filters_.resize(rank_ * tile.subarrays);
  whiteners_.assign(filters_.size() * (method_ == ClutterMethod::kNone ? 1 : tile.bins), 0);
  power_.resize(tile.bins * tile.padded_cells());
  matched_to_.assign(tile.bins, nullptr);
  matched_.resize(tile.bins * tile.subarrays);
  // Long enough for a steady mean, but so that even a short swath has a block without its brightest target.
  block_cells_ = std::clamp<std::size_t>(tile.cells() / 64 * 16, 16, 64);
  blocks_ = divide_up(tile.cells(), block_cells_);
  block_sums_.resize(tile.bins * blocks_);

  for (std::size_t s = 0; s < rank_ && method_ == ClutterMethod::kNone; ++s) whiteners_[s * (rank_ + 1)] = 1;
  const Ring ring =
      aperture.ring(static_cast<double>(tile.task.cells.first) + 0.5 * static_cast<double>(tile.cells()));
  for (std::size_t bin = 0; bin < tile.bins; ++bin) {
    if (!tile.is_formed(bin)) continue;
    switch (method_) {
      case ClutterMethod::kAdaptive:
        adapt(bin);
        break;
      case ClutterMethod::kDpca:
        subtract_pair(aperture, ring, bin);
        break;
      case ClutterMethod::kNone:
        total_power(tile, bin, writable_power(bin));
        break;
    }
    sum_blocks(power(bin), block_cells_, std::span(block_sums_).subspan(bin * blocks_));
  }
}

void Canceller::adapt(std::size_t bin) {
  planar_.assign(*tile_, bin);
  // A tile outgrows the second-level cache, and the next bin can come while this one is worked on.
  for (std::size_t s = 0; s < tile_->subarrays; ++s) {
    for (std::size_t k = 0; k < tile_->cells(); k += kLineSamples)
      __builtin_prefetch(tile_->row(s, tile_->wrap(bin, 1)) + k, 0, 2);
  }
  covariance_.select(planar_, tile_->cells(), {}, policy_);
  // A bin with nothing in it has no covariance, and nothing to detect either.
  covariance_.fit(writable_whitener(bin), writable_power(bin));
  all_sums_.resize(whiteners_.size());
  std::ranges::copy(covariance_.all_sums(), &all_sums_[bin * filters_.size()]);
}

void Canceller::subtract_pair(const Aperture& aperture, const Ring& ring, std::size_t bin) {
  const double doppler_hz = tile_->doppler_hz(bin);
  response_.resize(tile_->subarrays);
  if (const auto sight = aperture.ground_sight(ring, doppler_hz)) {
    aperture.steer(ring, *sight, response_);
  } else {
    for (std::size_t s = 0; s < response_.size(); ++s)
      response_[s] = turn(doppler_hz * aperture.subarrays()[s].lead_s);
  }
  const auto row = writable_whitener(bin);
  row[0] = std::sqrt(0.5);
  const std::size_t partner = partner_subarray(aperture);
  row[partner] = -std::sqrt(0.5) * response_[0] * std::conj(response_[partner]);
  planar_.assign(*tile_, bin);
  std::ranges::transform(row, filters_.begin(), [](Complex64 z) { return Sample(z); });
  filtered_power(planar_, filters_, Combine::kSum, writable_power(bin));
}

std::span<const Complex64> Canceller::whitener(std::size_t bin) const {
  return std::span(whiteners_)
      .subspan(method_ == ClutterMethod::kNone ? 0 : bin * filters_.size(), filters_.size());
}

std::span<const Complex64> Canceller::matched(std::size_t bin, std::span<const Complex64> response) const {
  if (method_ == ClutterMethod::kNone) bin = 0;
  const auto weights = std::span(matched_).subspan(bin * response.size(), response.size());
  if (std::exchange(matched_to_[bin], response.data()) != response.data())
    matched_weights(whitener(bin), response, weights);
  return weights;
}

std::span<Complex64> Canceller::writable_whitener(std::size_t bin) {
  return std::span(whiteners_).subspan(bin * filters_.size(), filters_.size());
}

std::span<const float> Canceller::power(std::size_t bin) const {
  return std::span(power_).subspan(bin * tile_->padded_cells(), tile_->padded_cells());
}

std::span<float> Canceller::writable_power(std::size_t bin) {
  return std::span(power_).subspan(bin * tile_->padded_cells(), tile_->padded_cells());
}

}  // namespace sarflow
