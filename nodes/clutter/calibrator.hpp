#pragma once

#include "nodes/clutter/clutter_kernels.hpp"
#include "nodes/clutter/equaliser.hpp"
#include "nodes/clutter/jamming.hpp"
#include "nodes/clutter/surface.hpp"
#include "nodes/clutter/tilt_fit.hpp"
#include "nodes/dsp/fft.hpp"

namespace sarflow {

/// Learns each subarray's gain, phase and response across the band from the clutter in the main beam.
///
/// Doppler says where the ground in a bin lies, so geometry says what phases it should have. With those
/// removed, the leading eigenvector of the covariance is the hardware's. Each window adds one narrow strip of
/// range, in turn across the swath. A strip without clutter adds nothing, and the last calibration stands.
/// What changes from strip to strip with the elevation is the tilt of the mount.
/// The same strip shows whether there is a jammer, which is then whitened first.
class Calibrator {
 public:
  Calibrator(const ChainSettings& settings, const RangeAxis& axis);

  /// Windows come in order.
  void update(const Aperture& aperture);

  /// Empty until clutter has been seen.
  [[nodiscard]] const Calibration& calibration() const { return corrected_; }
  /// Whether its memory is full of strips that agree.
  [[nodiscard]] bool settled() const;
  [[nodiscard]] const Surface& surface() const { return surface_; }

  [[nodiscard]] const std::optional<JammerFinding>& jammer() const { return jammer_; }
  /// Whether ChainSettings::calibration was given up, since it did not fit the ground.
  [[nodiscard]] bool gave_up_stored() const { return misfits_ >= kMisfits; }
  /// What the next flight may start from. Empty unless it rests on land.
  [[nodiscard]] std::optional<StoredCalibration> to_store(const Aperture& aperture) const;
  /// The share of recent strips whose gains jumped. Hardware is steady, so if it is high the geometry is
  /// wrong.
  [[nodiscard]] double unsteadiness() const { return unsteadiness_; }

 private:
  /// One strip may be a ship or a building.
  static constexpr std::size_t kMisfits = 3;

  struct Channel {
    double weight = 0;  ///< The reciprocal of its gain's relative variance.
    Equaliser equaliser;
  };

  void restart(const Aperture& aperture);
  /// Returns whether the strip may be learnt from.
  bool test_stored(const Aperture& aperture, std::span<const Complex64> gains, double weight);
  void take_strip(const Aperture& aperture);
  bool learn_from_strip(const Aperture& aperture);
  [[nodiscard]] std::vector<GroundBin> ground_bins(const Aperture& aperture) const;
  void measure_covariances(std::span<GroundBin> bins);
  void merge_gains(const Aperture& aperture, std::vector<Complex64> gains, double weight);
  [[nodiscard]] Complex64 strip_gain(const Subarray& subarray) const;
  /// Once range compression equalises the channels, only what that leaves is to be learnt.
  void forget_bands();
  void allow_for_drift(const Aperture& aperture);
  /// Valid until the next call.
  [[nodiscard]] std::span<const Sample> spectrum_of(std::size_t subarray, std::size_t bin);
  void learn_band(const Aperture& aperture, std::span<const GroundBin> bins);

  std::size_t subarray_count_;
  DopplerTransform transform_;
  Fft range_fft_;
  DopplerTransform::Scratch scratch_;
  Tile tile_;
  PlanarBin planar_;
  Buffer<Sample> cells_;
  Buffer<Sample> spectrum_;
  Calibration calibration_;  ///< As if the ground were still.
  Calibration corrected_;
  Surface surface_;
  TiltFit tilt_;
  double strip_elevation_rad_ = 0;
  std::vector<Channel> channels_;
  std::optional<std::uint64_t> segment_;
  std::size_t strips_ = 0;
  std::size_t steady_strips_ = 0;  ///< Learnt from since the gains last jumped.
  // Of the last window that gave a strip.
  std::uint64_t last_pulse_ = 0;
  std::vector<std::size_t> last_channels_;
  std::optional<Jamming> jamming_;
  std::optional<JammerFinding> jammer_;
  bool equalised_ = false;   ///< The pulses that it learns from are.
  bool on_stored_ = false;   ///< No strip has replaced the stored calibration yet.
  std::size_t misfits_ = 0;  ///< Strips in a row that it did not fit.
  double stored_slope_ = 0;
  double slope_ = 0;  ///< Of the tilt in force.
  double unsteadiness_ = 0;
};

}  // namespace sarflow
