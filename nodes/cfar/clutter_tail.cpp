#include "nodes/cfar/clutter_tail.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "nodes/dsp/math.hpp"
#include "nodes/dsp/vector_kernels.hpp"

namespace sarflow {
namespace {

// The fewest independent cells whose median is good to 1.5 dB.
constexpr double kBlockSamples = 16;

// Measured sea clutter reaches these.
constexpr double kLeastShape = 1.0 / 3;
constexpr double kMostVariance = 0.5;

// The log odds of a Gaussian tail against each of the others, where the sample is all thermal noise. They
// leave the others 1% in all. They fall with the square of the noise's share, since a little spiky clutter
// already owns the far tail, and where it is all clutter each tail is as likely as the next.
constexpr double kNoiseLogOdds = 8;

// The share of a block's upper half that is targets: none, one main lobe of three cells by three bins, or
// four.
constexpr std::array kTargetShares{0.0, 0.05, 0.2};

// One in 400 is unlike the rest altogether: a ship, a queue or a coast. That bounds what any one block can
// say.
constexpr float kUnlikeLogOdds = -6;

// A level that half of the powers exceed, to within one of them. In an exponential law the share that exceeds
// a guess tells the median, so from a neighbour's this takes two or three counts where a search takes a
// dozen.
float median_near(std::span<const float> powers, float guess) {
  constexpr int kMostTries = 5;
  const auto count = static_cast<float>(powers.size());
  for (int tries = 0; tries < kMostTries && guess > 0; ++tries) {
    const auto above = static_cast<float>(count_above(powers, guess));
    if (std::abs(above - 0.5F * count) <= 1) return guess;
    guess /= -std::log2((above + 0.5F) / (count + 1));
  }
  return ranked_power(powers, powers.size() / 2);
}

}  // namespace

double ClutterTail::quantile(double level) const {
  return std::pow(variance > 0 ? std::expm1(level * variance) / variance : level, 1 / shape);
}

TailEstimator::TailEstimator(std::size_t window_cells, double range_share, double doppler_share)
    : window_cells_(window_cells), range_share_(range_share), doppler_share_(doppler_share) {
  constexpr double kMedian = std::numbers::ln2;
  // What an exponential variable has over its median is exponential too, but a block's median is an estimate.
  const double median_variance = 1 / (kBlockSamples * kMedian * kMedian);
  for (std::size_t k = 0; k < tails_.size(); ++k) {
    const std::size_t step = k / kShapes;
    const ClutterTail tail{std::pow(kLeastShape, static_cast<double>(k % kShapes) / (kShapes - 1)),
                           step == 0 ? 0 : kMostVariance / (1U << (kVariances - 1 - step))};
    tails_[k] = tail;
    const auto exceeds = [&](std::size_t octaves) {
      const double power =
          std::pow(std::ldexp(tail.quantile(kMedian), static_cast<int>(octaves)), tail.shape);
      const double level = tail.variance > 0 ? std::log1p(power * tail.variance) / tail.variance : power;
      return octaves < kOctaves ? std::pow(1 + (level - kMedian) * median_variance, -1 / median_variance) : 0;
    };
    for (std::size_t octave = 0; octave < kOctaves; ++octave) {
      const double probability = exceeds(octave) - exceeds(octave + 1);
      for (std::size_t traffic = 0; traffic < kTrafficLevels; ++traffic) {
        log_probabilities_[traffic][octave][k] =
            static_cast<float>(std::log(std::lerp(probability, 1.0 / kOctaves, kTargetShares.at(traffic))));
      }
    }
  }
}

TailEstimator::ByTail TailEstimator::log_likelihoods(std::span<const float> powers, std::size_t rows) const {
  // The CFAR test follows the level only from one reference window to the next, so what is uneven within that
  // is part of the tail. A short swath has shorter blocks, since it takes two to show one.
  const std::size_t cells = powers.size() / rows;
  const auto fewest_cells = static_cast<std::size_t>(std::ceil(kBlockSamples / range_share_));
  const std::size_t blocks = cells / std::max(fewest_cells, std::min(window_cells_, cells / 4));
  const auto share =
      static_cast<float>(range_share_ * std::max(doppler_share_, 1 / static_cast<double>(rows)));
  ByTail sums{};
  if (blocks < 2) {
    std::fill(sums.begin() + 1, sums.end(), -HUGE_VALF);
    return sums;
  }
  float median = 0;
  for (std::size_t block = 0; block < blocks; ++block) {
    const std::size_t first = block * cells / blocks;
    const std::size_t count = (block + 1) * cells / blocks - first;
    std::array<std::size_t, kOctaves> samples{};
    for (std::size_t row = 0; row < rows; ++row) {
      const auto sample = powers.subspan(row * cells + first, count);
      median = median_near(sample, median);
      count_octaves(sample, median, samples);
    }
    std::array<ByTail, kTrafficLevels> by_traffic{};
    for (std::size_t octave = 0; octave < kOctaves; ++octave) {
      if (samples[octave] == 0) continue;
      const float weight = share * static_cast<float>(samples[octave]);
      for (std::size_t traffic = 0; traffic < kTrafficLevels; ++traffic) {
#pragma GCC unroll 28
        for (std::size_t k = 0; k < tails_.size(); ++k)
          by_traffic[traffic][k] += weight * log_probabilities_[traffic][octave][k];
      }
    }
    ByTail& fits = by_traffic.front();
    for (const ByTail& fit : std::span(by_traffic).subspan(1)) {
      for (std::size_t k = 0; k < tails_.size(); ++k) fits[k] = std::max(fits[k], fit[k]);
    }
    const float unlike = std::ranges::max(fits) + kUnlikeLogOdds;
    for (std::size_t k = 0; k < tails_.size(); ++k) sums[k] += std::max(fits[k], unlike);
  }
  return sums;
}

void TailEstimator::tabulate(double factor, double reference) {
  if (tabulated_ == std::pair(factor, reference)) return;
  tabulated_ = {factor, reference};
  const auto ratio_in = [&](const ClutterTail& tail) {
    return tail.quantile(factor) / tail.quantile(reference);
  };
  for (std::size_t k = 0; k < tails_.size(); ++k) log_ratios_[k] = std::log(ratio_in(tails_[k]));
  // A fit to a thousand cells says little of one in a million, so no tail is taken further than measured seas
  // go.
  most_ratio_ = ratio_in({kLeastShape});
}

double TailEstimator::threshold(const ByTail& log_likelihoods, double noise_share, double factor,
                                double reference) {
  tabulate(factor, reference);
  const double best = std::ranges::max(log_likelihoods);
  double total = 0;
  double sum = 0;
  for (std::size_t k = 0; k < tails_.size(); ++k) {
    const double weight = std::exp(
        static_cast<float>(log_likelihoods[k] - best + (k == 0 ? kNoiseLogOdds * square(noise_share) : 0)));
    total += weight;
    sum += weight * log_ratios_[k];
  }
  return std::min(std::exp(sum / total), most_ratio_);
}

}  // namespace sarflow
