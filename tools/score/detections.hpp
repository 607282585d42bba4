#pragma once

#include <span>

#include "tools/score/errors.hpp"
#include "tools/score/truth.hpp"

namespace sarflow::score {

/// Detections against the truth. They are paired by range and by Doppler, which are what the radar measures
/// directly, so a badly placed one counts as a large error and not as a false alarm.
struct Detections {
  struct OfTarget {
    std::size_t chances = 0;
    std::size_t hits = 0;
    /// At its strongest detection.
    double snr_db = 0;
    std::optional<double> radial_mps;
    double true_radial_mps = 0;
  };

  void add(const v1::Dwell& dwell, const Frame& frame, std::span<const TrueTarget> targets);

  [[nodiscard]] double rate() const { return share(hits, chances); }
  [[nodiscard]] double false_alarm_rate() const { return share(unmatched, cells_clear); }
  /// The rate that targets with no echo would score, among the same other detections.
  [[nodiscard]] double chance_rate() const { return share(hits_by_chance, chances); }

  std::map<std::uint32_t, OfTarget> of_targets;
  std::uint64_t cells_tested = 0;
  double cells_clear = 0;   ///< Of those, outside every target's gate: only there can a false alarm be told.
  std::size_t chances = 0;  ///< Targets inside the 3 dB beam and the swath, summed over dwells.
  std::size_t hits = 0;     ///< Of those.
  double hits_by_chance = 0;
  std::size_t matched = 0;  ///< Also those outside the 3 dB beam.
  std::size_t wrong_folds = 0;
  std::size_t wrong_lobes = 0;  ///< Placed more than a beamwidth from their target.
  std::size_t unmatched = 0;    ///< False alarms, if the truth is whole.
  /// These three leave out the detections in a wrong fold, for which no sigma is claimed, and those of
  /// bodies.
  Errors range_m, cross_range_m, radial_velocity_mps;

 private:
  void measure(const v1::Dwell& dwell, int detection, const Frame& frame, const TrueTarget& target);
};

}  // namespace sarflow::score
