#include "nodes/track/clutter_density.hpp"

#include <algorithm>

namespace sarflow::tracking {
namespace {

// About the time in which the beam moves on to other ground, but enough dwells to learn from.
constexpr double kClutterMemoryS = 5;
constexpr double kMemoryDwells = 32;
constexpr double kLevelStepDb = 4;
constexpr double kLevelsDb = 40;
// Noise peaks thin out by a factor of e in this much above the threshold, once refinement has raised them.
constexpr double kNoiseTailDb = 1.5;
// Sidelobes and fragments of targets leave this many plots in a dwell, at any level.
constexpr double kStrayPlots = 0.05;
constexpr double kBirthsPerS = 1;

/// NaN gives 0.
std::size_t bin_of(double place, std::size_t bins) {
  return place > 0 ? std::size_t(std::min(place, double(bins - 1))) : 0;
}

}  // namespace

void ClutterDensity::advance(const View& view, const Dwell& dwell) {
  near_m_ = view.near_range_m;
  swath_m_ = std::max(view.far_range_m - view.near_range_m, 10 * model_->resolution_m());
  fold_mps_ = view.fold_mps;
  // A plot's speed is uncertain by a few Doppler cells, since its angle is.
  first_zone_mps_ = std::min(8 * model_->resolution_mps(view.window_s), 0.125 * fold_mps_);

  log_birth_density_ = std::log(kBirthsPerS * view.revisit_s() / (swath_m_ * fold_mps_ * kLevelsDb));

  const double kept = 1 - std::min(view.interval_s / kClutterMemoryS, 1 / kMemoryDwells);
  dwells_ = kept * dwells_ + 1;
  // Until some have come to nothing, any plot near the threshold may be false.
  const auto faint = std::ranges::count_if(
      dwell.plots, [&](const Plot& plot) { return plot.snr_db < model_->threshold_db() + kLevelStepDb; });
  noise_plots_ =
      std::max(model_->detect.false_alarm_rate * double(dwell.cells_tested), double(faint) / dwells_);
  plots_ *= kept;
  published_ = {kept * published_.plots, kept * published_.cells + double(dwell.cells_tested),
                kept * published_.all_plots + double(dwell.plots.size())};
  for (double& count : by_range_) count *= kept;
  for (double& log_ratio : transients_) log_ratio *= kept;
  for (auto& levels : by_speed_and_level_) {
    for (double& count : levels) count *= kept;
  }
}

// Each zone is twice as wide as the one before it.
std::size_t ClutterDensity::zone_of(double radial_mps) const {
  return bin_of(std::log2(std::abs(wrapped(radial_mps, fold_mps_)) / first_zone_mps_) + 1, kSpeeds);
}

ClutterDensity::Cell ClutterDensity::cell_of(const Plot& plot) const {
  return {bin_of((plot.range_m.value - near_m_) / swath_m_ * kRanges, kRanges),
          zone_of(plot.radial_velocity_mps.value),
          bin_of((plot.snr_db - model_->threshold_db()) / kLevelStepDb, kLevels), !plot.ground_like};
}

void ClutterDensity::add(const Cell& cell) {
  ++plots_;
  ++by_range_[cell.range];
  ++by_speed_and_level_[cell.speed][cell.level];
  published_.plots += cell.published ? 1 : 0;
}

double ClutterDensity::log_density(const Plot& plot) const {
  const double excess_db = std::fmax(plot.snr_db - model_->threshold_db(), 0);
  const double prior =
      (noise_plots_ * std::exp(-excess_db / kNoiseTailDb) / kNoiseTailDb + kStrayPlots / kLevelsDb) /
      fold_mps_;
  const Cell cell = cell_of(plot);
  const double zone_mps = std::ldexp(first_zone_mps_, std::max(int(cell.speed), 1));
  const double learnt = by_speed_and_level_[cell.speed][cell.level] / (dwells_ * zone_mps * kLevelStepDb);
  const double range_factor = (by_range_[cell.range] + 1) / (plots_ / kRanges + 1);
  return std::log(std::max(prior, learnt * range_factor) / swath_m_);
}

void ClutterDensity::add_life(double radial_mps, bool outlived) {
  // Where transients abound, four tracks in five vanish young. Elsewhere one in ten does.
  transients_[zone_of(radial_mps)] += std::log(outlived ? 0.2 / 0.9 : 0.8 / 0.1);
}

}  // namespace sarflow::tracking
