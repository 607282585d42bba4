#include "nodes/clutter/canceller.hpp"

#include <algorithm>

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

double censor_level(std::size_t subarrays) {
  // The Wilson-Hilferty approximation to a quantile of the gamma distribution.
  constexpr double kSigmas = 3.7;
  const auto shape = static_cast<double>(subarrays);
  return shape * std::pow(1 - 1 / (9 * shape) + kSigmas / (3 * std::sqrt(shape)), 3);
}

void Canceller::cancel(const Aperture& aperture, const Tile& tile) {
  tile_ = &tile;
  method_ = method_in_force(aperture);
  rank_ = method_ == ClutterMethod::kDpca ? 1 : tile.subarrays;
  censor_level_ = static_cast<float>(censor_level(tile.subarrays));
  all_cells_.assign(tile.cells(), 1);
  all_cells_.resize(tile.padded_cells(), 0);
  skirt_cells_ = scaled_cells(aperture.axis(), 1);
  filters_.resize(rank_ * tile.subarrays);
  whiteners_.assign(filters_.size() * (method_ == ClutterMethod::kNone ? 1 : tile.bins), 0);
  power_.resize(tile.bins * tile.padded_cells());
  switch (method_) {
    case ClutterMethod::kAdaptive:
      for (std::size_t bin = 0; bin < tile.bins; ++bin) adapt(bin);
      break;
    case ClutterMethod::kDpca: {
      const Ring ring =
          aperture.ring(static_cast<double>(tile.task.cells.first) + 0.5 * static_cast<double>(tile.cells()));
      for (std::size_t bin = 0; bin < tile.bins; ++bin) subtract_pair(aperture, ring, bin);
      break;
    }
    case ClutterMethod::kNone:
      for (std::size_t s = 0; s < rank_; ++s) whiteners_[s * (rank_ + 1)] = 1;
      for (std::size_t bin = 0; bin < tile.bins; ++bin) total_power(tile, bin, writable_power(bin));
      break;
  }
}

void Canceller::adapt(std::size_t bin) {
  // Censoring goes by whitened power: a mover far under the clutter shows only there. A strong target hides
  // weaker ones until it is out, so it can take a few rounds.
  constexpr int kRounds = 3;
  planar_.assign(*tile_, bin);
  estimate({}, writable_whitener(bin));
  if (apply(bin, Combine::kSumTriangular) <= censor_level_) return;
  std::size_t kept = tile_->cells();
  for (int round = 0; round < kRounds; ++round) {
    censor(bin);
    if (kept_ >= kept) break;
    kept = kept_;
    estimate(weights_, writable_whitener(bin));
    apply(bin, Combine::kSumTriangular);
  }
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
  apply(bin, Combine::kSum);
}

float Canceller::apply(std::size_t bin, Combine combine) {
  std::ranges::transform(whitener(bin), filters_.begin(), [](Complex64 z) { return Sample(z); });
  return filtered_power(planar_, filters_, combine, writable_power(bin));
}

void Canceller::censor(std::size_t bin) {
  const auto cells = power(bin);
  weights_ = all_cells_;
  kept_ = tile_->cells();
  constexpr std::size_t kBlock = 32;
  for (std::size_t from = 0; from < cells.size(); from += kBlock) {
    const auto block = cells.subspan(from, std::min(kBlock, cells.size() - from));
    float sum = 0;
    float peak = 0;
    summarise_blocks(block, kBlock, {&sum, 1}, {&peak, 1});
    for (std::size_t k = 0; k < block.size() && peak > censor_level_; ++k) {
      // Its neighbours hold the skirts of the same target.
      if (block[k] > censor_level_) leave_out(from + k, skirt_cells_);
    }
  }
}

void Canceller::leave_out(std::size_t column, std::size_t each_side) {
  for (std::size_t k = column - std::min(column, each_side);
       k < std::min(column + each_side + 1, weights_.size()); ++k) {
    kept_ -= weights_[k] > 0 ? 1 : 0;
    weights_[k] = 0;
  }
}

void Canceller::estimate(std::span<const float> weights, std::span<Complex64> whitener) {
  const std::size_t size = tile_->subarrays;
  const std::size_t cells = weights.empty() ? tile_->cells() : kept_;
  sum_outer_products(planar_, weights, whitener);
  load_diagonal(whitener, size);
  // A bin with nothing in it has no covariance, and nothing to detect either.
  if (!make_whitener(whitener, size)) std::ranges::fill(whitener, 0.0);
  const double scale = std::sqrt(static_cast<double>(cells));
  for (Complex64& entry : whitener) entry *= scale;
}

void Canceller::whitener_without(std::size_t bin, std::size_t column, std::size_t guard,
                                 std::span<Complex64> out) {
  if (method_ != ClutterMethod::kAdaptive) {
    std::ranges::copy(whitener(bin), out.begin());
    return;
  }
  planar_.assign(*tile_, bin);
  censor(bin);
  leave_out(column, guard);
  estimate(weights_, out);
}

std::span<const Complex64> Canceller::whitener(std::size_t bin) const {
  return std::span(whiteners_)
      .subspan(method_ == ClutterMethod::kNone ? 0 : bin * filters_.size(), filters_.size());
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
