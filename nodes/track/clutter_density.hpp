#pragma once

#include <array>

#include "nodes/track/observation.hpp"

namespace sarflow::tracking {

/// The density of false plots over range, radial speed and SNR. It starts as that of the noise, and learns
/// the rest from the plots that came to nothing.
class ClutterDensity {
 public:
  /// Where a plot fell.
  struct Cell {
    std::size_t range = 0;
    std::size_t speed = 0;
    std::size_t level = 0;
    bool published = true;
  };

  explicit ClutterDensity(const TrackModel& model) : model_(&model) {}

  void advance(const View& view, const Dwell& dwell);

  [[nodiscard]] Cell cell_of(const Plot& plot) const;
  void add(const Cell& cell);
  /// In one dwell, per metre, m/s and dB.
  [[nodiscard]] double log_density(const Plot& plot) const;
  /// The same for the first plots of new targets.
  [[nodiscard]] double log_birth_density() const { return log_birth_density_; }

  /// Counts a track at that radial speed, which either outlived any transient or vanished in plain view.
  void add_life(double radial_mps, bool outlived);
  /// The log likelihood ratio that transients abound at that speed.
  [[nodiscard]] double transient_log_ratio(double radial_mps) const {
    return transients_[zone_of(radial_mps)];
  }

  /// The published false plots of the last few seconds, and the cells that were tested meanwhile.
  [[nodiscard]] FalseAlarmCount count() const { return published_; }

 private:
  static constexpr std::size_t kRanges = 16;
  static constexpr std::size_t kSpeeds = 10;
  static constexpr std::size_t kLevels = 10;

  [[nodiscard]] std::size_t zone_of(double radial_mps) const;

  const TrackModel* model_;
  double near_m_ = 0;
  double swath_m_ = 1;
  double fold_mps_ = 1;
  double first_zone_mps_ = 1;
  double noise_plots_ = 0;  ///< In a dwell.
  double log_birth_density_ = 0;
  // Sums that fade.
  double dwells_ = 0;
  double plots_ = 0;
  std::array<double, kRanges> by_range_{};
  std::array<std::array<double, kLevels>, kSpeeds> by_speed_and_level_{};
  std::array<double, kSpeeds> transients_{};
  FalseAlarmCount published_;
};

}  // namespace sarflow::tracking
