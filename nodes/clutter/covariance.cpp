#include "nodes/clutter/covariance.hpp"

#include <algorithm>

#include "nodes/dsp/hermitian.hpp"
#include "nodes/dsp/vector_kernels.hpp"

namespace sarflow {
namespace {

// The whitened power that noise passes about once in 10^4 cells, which is 3.7 sigmas of a normal variable.
double censor_level(std::size_t subarrays) {
  // The Wilson-Hilferty approximation to a quantile of the gamma distribution.
  constexpr double kSigmas = 3.7;
  const auto shape = static_cast<double>(subarrays);
  return shape * std::pow(1 - 1 / (9 * shape) + kSigmas / (3 * std::sqrt(shape)), 3);
}

}  // namespace

void CensoredCovariance::select(const PlanarBin& samples, std::size_t count, std::span<const float> eligible,
                                Policy policy) {
  samples_ = &samples;
  count_ = count;
  eligible_ = eligible;
  policy_ = policy;
  if (level_subarrays_ == samples.subarrays) return;
  level_subarrays_ = samples.subarrays;
  level_ = static_cast<float>(censor_level(samples.subarrays));
  covariance_.resize(samples.subarrays * samples.subarrays);
  all_sums_.resize(covariance_.size());
  filters_.resize(covariance_.size());
}

bool CensoredCovariance::fit(std::span<Complex64> whitener, std::span<float> power) {
  // A strong target hides weaker ones until it is out, so censoring takes a few rounds.
  constexpr int kRounds = 3;
  sum_outer_products(*samples_, eligible_, all_sums_);
  covariance_ = all_sums_;
  bool sound = estimate(count_, whitener);
  for (int round = 0;; ++round) {
    std::ranges::transform(whitener, filters_.begin(), [](Complex64 z) { return Sample(z); });
    if (filtered_power(*samples_, filters_, Combine::kSumTriangular, power) <= level_ || round == kRounds)
      break;
    if (round == 0 || policy_.readmit) admit_all();
    censor(power);
    if (kept_ >= used_) break;
    sum_kept(all_sums_);
    sound = estimate(kept_, whitener);
  }
  return sound;
}

void CensoredCovariance::censor_once(std::span<const Complex64> all_sums, std::span<const float> power) {
  admit_all();
  censor(power);
  sum_kept(all_sums);
  kept_sums_ = covariance_;
}

void CensoredCovariance::fit_without(std::size_t column, std::size_t guard, std::span<Complex64> whitener) {
  const std::size_t size = samples_->subarrays;
  const std::size_t cells = samples_->cells;
  covariance_ = kept_sums_;
  cell_.resize(size);
  std::size_t kept = kept_;
  const std::size_t first = column - std::min(column, guard);
  const std::size_t end = std::min(column + guard + 1, cells);
  for (std::size_t k = first; k < end; ++k) {
    if (weights_[k] == 0) continue;
    --kept;
    for (std::size_t i = 0; i < size; ++i) {
      cell_[i] = {samples_->parts[2 * i * cells + k], samples_->parts[(2 * i + 1) * cells + k]};
      for (std::size_t j = 0; j <= i; ++j) covariance_[i * size + j] -= cell_[i] * std::conj(cell_[j]);
    }
  }
  if (!is_precise(kept_sums_)) {
    unguarded_ = weights_;
    std::fill_n(&unguarded_[first], end - first, 0.0F);
    sum_outer_products(*samples_, unguarded_, covariance_);
  }
  estimate(kept, whitener);
}

bool CensoredCovariance::is_precise(std::span<const Complex64> all_sums) const {
  // The sums are rounded as floats. Where this much of the power is left, a difference of two is still good
  // to what the diagonal loading covers.
  constexpr double kLeastShareLeft = 0.25;
  bool precise = true;
  for (std::size_t k = 0; k < covariance_.size(); k += samples_->subarrays + 1)
    precise &= covariance_[k].real() > kLeastShareLeft * all_sums[k].real();
  return precise;
}

void CensoredCovariance::sum_kept(std::span<const Complex64> all_sums) {
  runs_.clear();
  std::size_t cells = 0;
  for (std::size_t first = 0; first < left_out_.size(); first += PlanarBin::kRun) {
    if (touched_[first / PlanarBin::kRun] == 0) continue;
    if (runs_.empty() || runs_.back().end != first) runs_.push_back({first, first});
    runs_.back().end += PlanarBin::kRun;
    cells += PlanarBin::kRun;
  }
  if (2 * cells < samples_->cells) {
    sum_outer_products(*samples_, left_out_, runs_, covariance_);
    std::ranges::transform(all_sums, covariance_, covariance_.begin(), std::minus<>());
    if (is_precise(all_sums)) return;
  }
  sum_outer_products(*samples_, weights_, covariance_);
}

void CensoredCovariance::admit_all() {
  if (eligible_.empty() && (all_.size() != samples_->cells || all_count_ != count_)) {
    all_.assign(count_, 1);
    all_.resize(samples_->cells, 0);
    all_count_ = count_;
  }
  weights_.assign(all().begin(), all().end());
  left_out_.assign(weights_.size(), 0);
  touched_.assign(weights_.size() / PlanarBin::kRun, 0);
  kept_ = count_;
}

void CensoredCovariance::censor(std::span<const float> power) {
  for (std::size_t k = find_above(power, 0, level_); k < power.size(); k = find_above(power, k, level_)) {
    const std::size_t first = k;
    while (k < power.size() && power[k] > level_) ++k;
    leave_out(first, k - 1, policy_.skirt_cells);
    for (std::size_t at = first; at < k && policy_.sidelobes != nullptr; ++at) {
      if ((at == first || power[at] > power[at - 1]) && (at + 1 == k || power[at] >= power[at + 1]))
        leave_out_sidelobes(at, power[at]);
    }
  }
}

void CensoredCovariance::leave_out_sidelobes(std::size_t column, float power) {
  // Sidelobes ripple, so their rms amplitude is about half of their bound.
  constexpr double kBoundOverMean = 2;
  // With about half of them independent, so many cells cost the filter 1 dB.
  const std::size_t least = std::max(count_ / 4, 8 * samples_->subarrays);
  if (kept_ <= least) return;
  const double reach = std::min(policy_.sidelobes->reach_cells(kBoundOverMean / std::sqrt(power)),
                                static_cast<double>(count_));
  // Each step outwards takes two cells at most, so many can be taken at once.
  for (std::size_t apart = 0; static_cast<double>(apart + 1) <= reach && kept_ > least;) {
    apart = std::min(apart + divide_up(kept_ - least, 2), static_cast<std::size_t>(reach));
    leave_out(column, column, apart);
  }
}

void CensoredCovariance::leave_out(std::size_t first, std::size_t last, std::size_t each_side) {
  first -= std::min(first, each_side);
  const auto weights =
      std::span(weights_).subspan(first, std::min(last + each_side + 1, weights_.size()) - first);
  const std::size_t fresh = count_above(weights, 0);
  if (fresh == 0) return;
  kept_ -= fresh;
  std::ranges::fill(weights, 0.0F);
  std::copy_n(&all()[first], weights.size(), &left_out_[first]);
  std::fill(&touched_[first / PlanarBin::kRun],
            touched_.data() + divide_up(first + weights.size(), PlanarBin::kRun), 1);
}

bool CensoredCovariance::estimate(std::size_t cells, std::span<Complex64> whitener) {
  const std::size_t size = samples_->subarrays;
  used_ = cells;
  const double share = 1 / static_cast<double>(cells);
  for (std::size_t i = 0; i < size; ++i) {
    for (std::size_t j = 0; j <= i; ++j) covariance_[i * size + j] *= policy_.diagonal && j < i ? 0 : share;
  }
  load_diagonal(covariance_, size);
  std::ranges::copy(covariance_, whitener.begin());
  if (make_whitener(whitener, size)) return true;
  std::ranges::fill(whitener, 0.0);
  return false;
}

}  // namespace sarflow
