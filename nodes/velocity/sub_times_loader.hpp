#pragma once

#include "nodes/velocity/sub_times.hpp"

namespace sarflow {

/// Fills sub-times from a window's pulses. Each strip of range is compensated once, and serves every peak
/// that needs it while it is still in cache. One thread uses an instance at a time.
class SubTimesLoader {
 public:
  /// Whether peaks may be loaded together. Where channels of one subarray take turns, they add up in phase at
  /// one Doppler only.
  [[nodiscard]] static bool can_share(const Aperture& aperture);

  /// Each has been planned for this aperture.
  void load(const Aperture& aperture, const Calibration& calibration, std::span<SubTimes> planned);

 private:
  Compensator compensator_;
  Strip strip_;
};

}  // namespace sarflow
