#pragma once

#include <deque>
#include <vector>

#include "nodes/track/observation.hpp"

namespace sarflow::tracking {

/// Learns what real clutter does beyond Gaussian noise, from the plots and bodies that came to nothing.
///
/// Foliage and breaking crests have speeds of their own, so both are learnt by radial speed. A mover at
/// another speed loses nothing, and in Gaussian clutter nothing is ever learnt.
class ClutterMap {
 public:
  struct FalsePlot {
    double time_s = 0;
    double speed_mps = 0;  ///< Radial, folded and unsigned.
    double snr_db = 0;
    std::uint64_t chain = 0;  ///< Plots of one tentative track share it.
  };

  explicit ClutterMap(const TrackModel& model) : model_(&model) {}

  /// Forgets what is old, and sets the thresholds for this dwell.
  void advance(const View& view, std::uint64_t cells_tested);

  [[nodiscard]] FalsePlot note(const Plot& plot, std::uint64_t chain) const;
  void add(const FalsePlot& plot) { plots_.push_back(plot); }
  /// That chain has gone on after all.
  void retract(std::uint64_t chain);
  /// The false plots of the last few seconds, and the cells that were tested meanwhile.
  [[nodiscard]] FalseAlarmCount count() const;

  /// A body vanished in the middle of the beam after `life_s`.
  void add_death(double radial_speed_mps, double life_s);
  /// How long a body at that speed must last to be believed. 0 unless more have died young at such speeds
  /// than the `survivors`, which are tracks now.
  [[nodiscard]] double proving_s(double radial_speed_mps, std::size_t survivors) const;
  /// Whether the clutter has lately given false plots as strong as that, at such a speed.
  [[nodiscard]] bool reaches(double radial_speed_mps, double snr_db) const;
  [[nodiscard]] bool alike(double a_mps, double b_mps) const;

 private:
  struct Death {
    double time_s;
    double speed_mps;
    double life_s;
  };

  [[nodiscard]] std::size_t zone_of(double speed_mps) const;

  const TrackModel* model_;
  double now_s_ = 0;
  double first_zone_mps_ = 1;
  std::deque<std::pair<double, double>> cells_;  ///< By the dwell's time.
  std::vector<FalsePlot> plots_;
  std::vector<double> thresholds_db_;  ///< By zone.
  std::deque<Death> deaths_;
};

}  // namespace sarflow::tracking
