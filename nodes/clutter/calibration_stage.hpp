#pragma once

#include "nodes/clutter/calibrator.hpp"
#include "nodes/stream/condition.hpp"

namespace sarflow {

/// What is known of the hardware and the surface at one window.
struct CalibrationState {
  Calibration calibration;       ///< Empty until clutter has been seen, as is the next.
  std::vector<Complex64> gains;  ///< By channel.
  double drift_error = 0;        ///< The part of Pose::beam_error that is the water's doing.
  double clutter_spread_mps = 0;
  double bearing_sigma_rad = 0;  ///< The mount's error, where a current hides it.
  bool over_water = false;
  std::optional<JammerFinding> jammer;
  std::optional<StoredCalibration> to_store;
  /// By channel, the equalisers that range compression may take over. They are offered once in a segment.
  std::vector<std::vector<Sample>> equalisers;
  Findings findings;

  void describe(Dwell& dwell) const;
};

/// Decides which windows the Calibrator learns from, and what its findings mean.
class CalibrationStage {
 public:
  /// Keeps a reference to `settings`.
  CalibrationStage(const ChainSettings& settings, const RangeAxis& axis);

  /// Windows come in order. The aperture is told of a jammer, and of the clutter's own motion.
  [[nodiscard]] CalibrationState update(Aperture& aperture);

 private:
  void learn(const Aperture& aperture);
  void hand_over_equalisers(const PulseStamp& first, CalibrationState& state);
  [[nodiscard]] Findings findings(const Aperture& aperture) const;

  const ChainSettings& settings_;
  RangeAxis axis_;
  std::vector<std::vector<std::size_t>> subarray_channels_;
  std::unique_ptr<Calibrator> calibrator_;          ///< Null with one subarray.
  std::optional<std::uint64_t> unclipped_segment_;  ///< The latest to have had a window with no clipping.
  bool provisional_ = false;                        ///< The calibration was learnt from clipped windows.
  Calibration offered_;  ///< The one whose equalisers were last offered, and in which segment.
  std::optional<std::uint64_t> offered_segment_;
};

}  // namespace sarflow
