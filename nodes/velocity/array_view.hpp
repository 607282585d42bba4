#pragma once

#include <optional>

#include "nodes/velocity/patch.hpp"

namespace sarflow {

/// The subarrays' samples of one refocused target, and the covariance of what else the same filter lets
/// through.
struct ArrayView {
  std::vector<Complex64> snapshot;
  std::vector<Complex64> whitener;
  /// The same, but allowing for an array that is not quite as its geometry says. Without that allowance a
  /// very bright building would look like a mover.
  std::vector<Complex64> tolerant_whitener;
  double whitened_power = 0;
};

/// Applies the filter for `motion` to every subarray, and learns the covariance from the other cells of
/// `data`. Empty if those cells hold nothing to learn from.
[[nodiscard]] std::optional<ArrayView> view_target(const Aperture& aperture, const Ring& ring, SubTimes& data,
                                                   const Motion& motion, Taper taper, const BandFilter& band,
                                                   double independent_share);

/// The snapshot alone.
[[nodiscard]] std::vector<Complex64> snapshot_of(const Aperture& aperture, const Ring& ring, SubTimes& data,
                                                 const Motion& motion, Taper taper, const BandFilter& band);

/// What turns a subarray's samples in `data` into phases at the window's centre, for a target with this
/// motion.
[[nodiscard]] Complex64 time_correction(const Aperture& aperture, const SubTimes& data, const Motion& motion,
                                        std::size_t subarray);

}  // namespace sarflow
