#pragma once

#include <optional>

#include "nodes/dsp/fft.hpp"
#include "nodes/geometry/beam.hpp"
#include "nodes/pointing/walk_meter.hpp"
#include "nodes/settings.hpp"
#include "nodes/stream/condition.hpp"
#include "nodes/stream/findings.hpp"
#include "nodes/stream/pulse.hpp"

namespace sarflow {

/// Finds where the beam really points, from the Doppler centroid of the ground and, for its fold, the range
/// walk.
///
/// A look is a short run of pulses of one channel, in a few strips across the swath. The strips' mean spectra
/// each give a centroid, and their scatter gives the sigma. An error that is not significant is not followed,
/// so a well-mounted radar loses nothing.
class PointingEstimator {
 public:
  PointingEstimator(ChainSettings settings, RangeAxis axis, Earth earth);

  /// Learns from the pulse, and sets its pose's beam_error. Pulses come in order.
  void steer(CompressedPulse& pulse);

  /// Empty until ground has been seen.
  [[nodiscard]] const std::optional<PointingFinding>& finding() const { return finding_; }
  /// Names the squint to set, if the beam is more than a quarter of its width from where it was known to be.
  [[nodiscard]] std::optional<Finding> beam_off() const;

 private:
  struct Strip {
    std::int64_t first_cell = 0;
    Vec3 ground_m;               ///< In the centre of the configured beam.
    double offset_m = 0;         ///< Keeps the range to it continuous when it moves on.
    std::vector<double> levels;  ///< The mean log spectrum.
    std::size_t looks = 0;
  };

  void plan(const CompressedPulse& pulse, const RangeRow& row);
  void start_look(const CompressedPulse& pulse, const RangeRow& row);
  void aim(const Pose& pose, const RangeRow& row);
  void gather(const CompressedPulse& pulse, const RangeRow& row);
  void add_spectra();
  void estimate(const Pose& pose, double prf_hz);
  [[nodiscard]] std::optional<int> fold_of(double centroid_hz, double prf_hz) const;
  [[nodiscard]] double doppler_hz(const Pose& pose, double error) const;

  ChainSettings settings_;
  RangeAxis axis_;
  Earth earth_;
  std::size_t strip_cells_ = 0;
  std::vector<Strip> strips_;

  std::size_t length_ = 0;  ///< Of a look, in pulses. 0 until planned.
  double beam_bins_ = 0;
  double middle_m_ = 0;
  std::optional<Fft> fft_;
  Buffer<Sample> samples_;  ///< Cell by cell, pulses fastest.
  std::size_t channel_ = 0;
  std::size_t gathered_ = 0;
  std::size_t resting_ = 0;
  std::size_t looks_ = 0;
  PulseStamp first_;
  std::optional<PulseStamp> last_;

  std::optional<WalkMeter> walk_;  ///< While the fold is being sought.
  std::int64_t profile_first_ = 0;
  std::vector<float> profile_;
  bool fold_resolved_ = false;
  double offset_hz_ = 0;  ///< The centroid, from that of the configured beam.
  std::optional<PointingFinding> finding_;
};

}  // namespace sarflow
