#include "nodes/velocity/body_focuser.hpp"

#include <algorithm>

namespace sarflow {
namespace {

// With a narrower search, no target crosses enough cells of its image within a window to be mistaken so.
constexpr int kFewestRateSteps = 2;
// The density's scale, over the noise. It is about the CFAR threshold, so that speckle has little say.
constexpr double kImageScale = 10;
// A scatterer stands 13 dB over the noise, and is no sidelobe of the brightest, which lie 25 dB under it.
constexpr double kScattererSnr = 20;
constexpr double kScattererShare = 0.01;
constexpr std::size_t kFewestScatterers = 2;
// Under the noise's own peaks by 7 dB, a smear shows nothing.
constexpr double kLeastPeakSnr = 100;
// The area of an independent sample, in resolution cells, under the tapers of both axes.
constexpr double kSampleCells = 2;

}  // namespace

std::optional<BodyFocus> BodyFocuser::focus(const Aperture& aperture, const Peak& peak, Patch& patch,
                                            const MotionSearch& space) {
  if (space.rate_steps(aperture) < kFewestRateSteps || peak.snr < kLeastPeakSnr) return std::nullopt;
  aperture_ = &aperture;
  patch_ = &patch;
  space_ = &space;
  rows_ = fast_fft_length(patch.data().count() * 5 / 4);
  columns_ = round_up(patch.band().size(), Strip::kBlock);
  tried_.clear();
  const std::vector<double>& dopplers_hz = space.dopplers_hz;
  lines_.resize(std::max(lines_.size(), dopplers_hz.size()));
  lines_read_.assign(dopplers_hz.size(), false);

  const double seen_hz = peak.doppler_hz + peak.filter.fold * aperture.settings().radar.prf_hz;
  const auto nearest =
      std::ranges::min_element(dopplers_hz, {}, [&](double hz) { return std::abs(hz - seen_hz); });
  const double rate_step = MotionSearch::rate_step_hz_per_s(aperture);
  const Node best = climb({nearest - dopplers_hz.begin(),
                           std::clamp<int>(std::lround(peak.filter.rate_hz_per_s / rate_step),
                                           -space.rate_steps(aperture), space.rate_steps(aperture))});
  const auto [fold, rate] = best;
  const auto drop = [&](Node node) { return log_likelihood(best) - log_likelihood(node); };
  const double below = drop({fold, rate - 1});
  const double above = drop({fold, rate + 1});
  // A summit on the edge of the search is no summit.
  if (!(below + above > 0 && std::isfinite(below + above))) return std::nullopt;
  form_image(best);
  if (count_scatterers() < kFewestScatterers) return std::nullopt;

  BodyFocus body{.doppler_hz = dopplers_hz[fold],
                 .walk_sigma_mps = aperture.settings().radar.fold_mps(),
                 .rate_hz_per_s = {(rate + 0.5 * (below - above) / (below + above)) * rate_step,
                                   rate_step / std::sqrt(below + above)}};
  const int rival = drop({fold - 1, rate}) < drop({fold + 1, rate}) ? fold - 1 : fold + 1;
  if (const double behind = drop({rival, rate}); std::isfinite(behind)) {
    body.walk_sigma_mps = 0.5 * aperture.settings().radar.wavelength_m() *
                          std::abs(dopplers_hz[rival] - body.doppler_hz) / std::sqrt(2 * behind + 1e-6);
  }
  return body;
}

// A smear widens with the error in either, so the likelihood has one broad summit.
BodyFocuser::Node BodyFocuser::climb(Node start) {
  for (Node best = start;; start = best) {
    for (const auto& [folds, rates] : {Node{0, -1}, Node{0, 1}, Node{-1, 0}, Node{1, 0}}) {
      while (log_likelihood({best.first + folds, best.second + rates}) > log_likelihood(best))
        best = {best.first + folds, best.second + rates};
    }
    if (best == start) return best;
  }
}

double BodyFocuser::log_likelihood(Node node) {
  if (node.first < 0 || node.first >= std::ssize(lines_read_) ||
      std::abs(node.second) > space_->rate_steps(*aperture_))
    return -HUGE_VAL;
  for (const auto& [tried, value] : tried_) {
    if (tried == node) return value;
  }
  form_image(node);
  const RangeAxis& axis = aperture_->axis();
  const double samples = static_cast<double>(patch_->data().count() * patch_->band().size()) *
                         axis.spacing_m / axis.resolution_m / kSampleCells;
  const double mean = mean_log_power(image_, static_cast<float>(kImageScale * patch_->band().noise_gain));
  return tried_.emplace_back(node, -2 * samples * mean).second;
}

void BodyFocuser::form_image(Node node) {
  chirp_.resize(patch_->data().count());
  patch_->data().dechirp(
      {0, patch_->data().removed().doppler_hz, node.second * MotionSearch::rate_step_hz_per_s(*aperture_)},
      aperture_->settings().window.taper, chirp_);
  chirped_.reshape(rows_, columns_);
  scale_rows(lines(node.first), chirp_, chirped_);
  image_.resize(rows_ * columns_);
  transforms_.try_emplace(rows_, rows_).first->second.run(chirped_, {image_.data(), columns_});
}

// The columns span one period of the series, so every walk keeps all the energy.
Strip& BodyFocuser::lines(int fold) {
  Strip& strip = lines_[fold];
  if (lines_read_[fold]) return strip;
  lines_read_[fold] = true;
  const double cell = patch_->data().removed().cell;
  const double walk = walk_cells_per_s(*aperture_, aperture_->ring(cell), space_->dopplers_hz[fold]);
  const auto period = static_cast<double>(patch_->band().size());
  strip.reshape(patch_->data().count(), columns_);
  for (std::size_t column = 0; column < columns_; ++column) {
    float* out = strip.at(0, column);
    const double along = static_cast<double>(column) / static_cast<double>(columns_) - 0.5;
    for (const Sample value : patch_->read(cell + along * period, walk)) {
      out[0] = value.real();
      out[Strip::kBlock] = value.imag();
      out += Strip::kRowFloats;
    }
  }
  return strip;
}

std::size_t BodyFocuser::count_scatterers() const {
  const auto power = [&](std::size_t row, std::size_t column) {
    return std::norm(image_[row % rows_ * columns_ + column % columns_]);
  };
  float most = 0;
  for (const Sample value : image_) most = std::max(most, std::norm(value));
  const double least = std::max(kScattererSnr * patch_->band().noise_gain, kScattererShare * most);
  std::size_t count = 0;
  for (std::size_t k = 0; k < image_.size(); ++k) {
    const float own = std::norm(image_[k]);
    if (own < least) continue;
    bool highest = true;
    for (std::size_t near = 0; near < 9 && highest; ++near)
      highest = power(k / columns_ + rows_ - 1 + near / 3, k % columns_ + columns_ - 1 + near % 3) <= own;
    count += highest ? 1 : 0;
  }
  return count;
}

}  // namespace sarflow
