#pragma once

#include <span>

#include "nodes/matched_filter/matched_filter.hpp"

namespace sarflow {

/// The level that a method makes of the reference powers. The first half are from the nearer side.
[[nodiscard]] double reference_level(CfarMethod method, std::span<const float> powers);
/// Whether that is under `level`, which can be told more quickly.
[[nodiscard]] bool is_level_under(CfarMethod method, std::span<const float> powers, double level);

/// The share of range cells that are as good as independent, given the band and its taper.
[[nodiscard]] double independent_share(const RangeAxis& axis);

/// What else a window searches over, besides range and Doppler.
struct SearchSize {
  std::span<const double> look_correlations;
  std::size_t focus_filters = 1;
  std::size_t adaptive_subarrays = 0;  ///< 0 unless the whitener is estimated from the data.
  std::size_t training_cells = 0;
  std::optional<double> false_alarm_rate;  ///< If it is no longer the config's.
};

/// All three are ratios to the noise's power.
struct Thresholds {
  double factor = 0;  ///< A peak this far over the estimated level is a detection.
  /// What a false alarm typically reaches over the true level. It is less, since most come when the estimate
  /// is low.
  double typical = 0;
  /// Hardly any cell below this could pass, even as it looks through a whitener that it helped to make.
  double screen = 0;
};

/// Turns a false-alarm rate into a threshold, for the statistic that the chain really has.
///
/// The rate counts detections, which are peaks: tapers and oversampling tie neighbouring cells together, and
/// neighbouring look directions too. The same ties leave fewer independent reference cells than there seem to
/// be. The level's distribution is therefore found by a seeded simulation of correlated noise, and the tail,
/// which no simulation could reach, follows in closed form from a gamma distribution with the same moments.
class CfarThreshold {
 public:
  CfarThreshold(const ChainSettings& settings, const RangeAxis& axis, const TileShape& shape);

  [[nodiscard]] const ReferenceShape& reference() const { return reference_; }
  /// reference_level() of noise with unit power, on average.
  [[nodiscard]] double mean_level() const { return mean_level_; }

  /// The shares of range cells, and of Doppler bins, that are as good as independent.
  [[nodiscard]] double range_share() const { return independent_share_; }
  [[nodiscard]] double doppler_share() const { return 1 / (1 + 2 * square(doppler_correlation_)); }

  [[nodiscard]] Thresholds thresholds(const SearchSize& search) const;

 private:
  double false_alarm_rate_;
  ReferenceShape reference_;
  double range_correlation_;
  double doppler_correlation_;
  double independent_share_;
  double mean_level_ = 1;
  double level_variance_ = 0;  ///< Relative to the mean's square.
};

}  // namespace sarflow
