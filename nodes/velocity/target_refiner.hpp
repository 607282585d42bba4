#pragma once

#include "nodes/cfar/detector.hpp"
#include "nodes/velocity/array_view.hpp"
#include "nodes/velocity/bearing.hpp"
#include "nodes/velocity/patch.hpp"

namespace sarflow {

/// Measures the target behind a peak, from the pulses of the few cells around it: its Doppler ambiguity, and
/// its angle by maximum likelihood, of which along-track interferometry (ATI) is the case of two channels.
/// One thread uses an instance at a time.
class TargetRefiner {
 public:
  explicit TargetRefiner(const RangeAxis& axis);

  /// Names the window of the calls that follow, by any number that no other has had. Peaks of one window
  /// share work.
  void enter(std::uint64_t window);

  /// Searches the Doppler folds and rates for the motion that focuses the peak best.
  [[nodiscard]] Motion focus(const Aperture& aperture, const Calibration& calibration, const Peak& peak);

  /// Refines that motion in place, finds the direction, and tests whether still ground explains it all. Empty
  /// if ground in the main beam does. A `crowded` target keeps the tapers, which hold its neighbours out; a
  /// lone one drops them, which gains up to 3 dB.
  [[nodiscard]] std::optional<Plot> measure(const Aperture& aperture, const Calibration& calibration,
                                            bool crowded, Motion& motion, bool may_refold = true);

 private:
  [[nodiscard]] const BandFilter& band_for(const Aperture& aperture, double walk_cells_per_s, bool sharp);

  std::uint64_t window_ = 0;
  std::map<std::pair<std::size_t, bool>, BandFilter> bands_;
  SubTimes data_;
  ArrayViewer viewer_;
  Patch patch_;
};

}  // namespace sarflow
