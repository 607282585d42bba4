#pragma once

#include <span>
#include <vector>

#include <functional>
#include "nodes/clutter/jamming.hpp"

namespace sarflow {

/// Tells water from land, and what follows for the calibration.
///
/// A current shifts the clutter's Doppler just as a crooked mount does, and no straight flight can tell them
/// apart. A calibration that takes water for still ground puts every ship off by range x current / speed. But
/// water also churns, so that one Doppler bin holds a spread of angles. So what was learnt on land is kept
/// over water. With no land yet, the config's pointing is believed, and the centroid's offset is put down to
/// the current.
class Surface {
 public:
  Surface() = default;
  /// As if land had been seen, with that Pose::beam_error.
  explicit Surface(double land_error) : seen_land_(true), land_error_(land_error) {}

  /// Takes the rms radial speed of one strip's scatterers. Returns whether the calibration may learn from the
  /// strip.
  bool add(double spread_mps, double beam_error);

  [[nodiscard]] bool is_water() const { return water_share_ > 0.5; }
  [[nodiscard]] double spread_mps() const { return spread_mps_; }
  /// The calibration comes from water alone.
  [[nodiscard]] bool adrift() const { return is_water() && !seen_land_; }
  [[nodiscard]] std::optional<double> land_error() const {
    return seen_land_ ? std::optional(land_error_) : std::nullopt;
  }
  /// The most that its drift can be, as a Pose::beam_error.
  [[nodiscard]] double most_drift_error(double speed_mps) const;
  /// The part of Pose::beam_error that is the water's doing.
  [[nodiscard]] double drift_error(double beam_error, double speed_mps) const;

 private:
  std::size_t strips_ = 0;
  double water_share_ = 0;
  double spread_mps_ = 0;
  bool seen_land_ = false;
  double land_error_ = 0;
};

/// The rms radial speed of the scatterers in a tile's main beam, from how the outermost subarrays
/// decorrelate. It is measured at each range frequency apart, so no mismatch of the channels counts.
/// `spectrum_of(subarray, bin)` is the transform of that row along range.
[[nodiscard]] double speed_spread_mps(
    const Aperture& aperture, std::span<const GroundBin> bins, std::size_t all_bins,
    const std::function<std::span<const Sample>(std::size_t subarray, std::size_t bin)>& spectrum_of);

}  // namespace sarflow
