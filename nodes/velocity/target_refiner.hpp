#pragma once

#include "nodes/cfar/detector.hpp"
#include "nodes/velocity/array_view.hpp"
#include "nodes/velocity/bearing.hpp"
#include "nodes/velocity/body_focuser.hpp"
#include "nodes/velocity/sub_times_loader.hpp"

namespace sarflow {

/// Measures the target behind a peak, from the pulses of the few cells around it: its Doppler ambiguity, and
/// its angle by maximum likelihood, of which along-track interferometry (ATI) is the case of two channels.
/// One thread uses an instance at a time.
class TargetRefiner {
 public:
  /// The sub-times of one batch of peaks. About a core's share of the last cache.
  static constexpr std::size_t kBatchBytes = std::size_t{4} << 20;

  explicit TargetRefiner(const RangeAxis& axis);

  /// Reads the pulses for the first of the peaks, and for as many after it as fit. Returns their number.
  [[nodiscard]] std::size_t load(const Aperture& aperture, const Calibration& calibration,
                                 std::span<const Peak* const> peaks);

  /// Searches the Doppler folds and rates for the motion that best focuses the peak at that place in the last
  /// load, or the body that it is a part of.
  [[nodiscard]] Motion focus(const Aperture& aperture, const Peak& peak, std::size_t place);

  /// Refines that motion in place, finds the direction, and tests whether still ground explains it all. Empty
  /// if ground in the main beam does. A `crowded` target keeps the tapers, which hold its neighbours out; a
  /// lone one drops them, which gains up to 3 dB.
  [[nodiscard]] std::optional<Plot> measure(const Aperture& aperture, const Calibration& calibration,
                                            bool crowded, Motion& motion, bool may_refold = true);

 private:
  struct Search {
    Motion seen;
    Ring ring;
    MotionSearch space;
    const BandFilter* band = nullptr;
    std::size_t data = 0;  ///< Its place in the batch.
  };

  /// Takes one of the sub-times that are `planned` already, or lays out the next.
  [[nodiscard]] Search plan(const Aperture& aperture, const Peak& peak, std::size_t planned);
  [[nodiscard]] std::optional<BodyFocus> body_around(const Aperture& aperture, const Peak& peak,
                                                     const MotionSearch& space);
  /// With the window's taper or with none, whichever shows the target better.
  [[nodiscard]] std::pair<std::optional<ArrayView>, Taper> first_view(const Aperture& aperture,
                                                                      const Ring& ring, const Motion& motion,
                                                                      bool crowded);
  [[nodiscard]] const BandFilter& band_for(const Aperture& aperture, double walk_cells_per_s, bool sharp);

  std::map<std::pair<std::size_t, bool>, BandFilter> bands_;
  SubTimesLoader loader_;
  Buffer<Sample> storage_;
  std::vector<SubTimes> batch_;
  std::vector<Search> searches_;  ///< For each peak of the last load.
  SubTimes* data_ = nullptr;      ///< Of the peak in hand.
  SubTimes reloaded_;
  Buffer<Sample> reloaded_storage_;
  ArrayViewer viewer_;
  Patch patch_;
  BodyFocuser body_focuser_;
  std::vector<std::pair<const Peak*, BodyFocus>>
      bodies_;                     ///< Of this batch, each with the peak that showed it.
  std::optional<BodyFocus> body_;  ///< That the peak in hand is a part of.
};

}  // namespace sarflow
