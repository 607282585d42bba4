#pragma once

#include <array>
#include <span>
#include <utility>

namespace sarflow {

/// A distribution of the clutter's power: Burr's type XII. It takes in the Weibull distribution (no
/// variance), which is close to K clutter, and the Pareto (a shape of 1), which is close to sea spikes over
/// noise. The default is Gaussian clutter.
struct ClutterTail {
  double shape = 1;
  double variance = 0;  ///< Of the texture's reciprocal, relative to its mean's square.

  /// The power, up to a scale, that is as rare as `level` times the mean is in Gaussian clutter.
  [[nodiscard]] double quantile(double level) const;
};

/// Weighs a grid of ClutterTails against a sample, and sets the threshold by their posterior probabilities.
///
/// The level is free in each block of range cells of each Doppler bin, so a gain that varies in range, and a
/// ship's range sidelobes, are no tail. Any block may also hold cells that are not clutter at all, of any
/// strength, so targets are no tail either, and nor is a coast.
class TailEstimator {
 public:
  static constexpr std::size_t kShapes = 7;
  static constexpr std::size_t kVariances = 4;
  using ByTail = std::array<float, kShapes * kVariances>;

  /// `window_cells` is the CFAR window's length. The shares are those of the cells that are as good as
  /// independent, in range and in Doppler.
  TailEstimator(std::size_t window_cells, double range_share, double doppler_share);

  /// `powers` holds `rows` Doppler bins, one after another.
  [[nodiscard]] ByTail log_likelihoods(std::span<const float> powers, std::size_t rows) const;

  /// The threshold, as a ratio to the reference level. In Gaussian clutter those two are `factor` and
  /// `reference` times the mean. `noise_share` of the sample's power is thermal noise, which is Gaussian.
  [[nodiscard]] double threshold(const ByTail& log_likelihoods, double noise_share, double factor,
                                 double reference);
  /// What threshold() gives at most.
  [[nodiscard]] double highest_threshold(double factor, double reference) {
    tabulate(factor, reference);
    return most_ratio_;
  }

 private:
  void tabulate(double factor, double reference);

  static constexpr std::size_t kTrafficLevels = 3;
  static constexpr std::size_t kOctaves = 16;  ///< Of power, from a block's median up.

  std::size_t window_cells_;
  double range_share_;
  double doppler_share_;
  std::array<ClutterTail, kShapes * kVariances> tails_;
  std::array<std::array<ByTail, kOctaves>, kTrafficLevels> log_probabilities_{};
  std::pair<double, double> tabulated_;  ///< The factor and the reference, which seldom change.
  std::array<double, kShapes * kVariances> log_ratios_{};
  double most_ratio_ = 0;
};

}  // namespace sarflow
