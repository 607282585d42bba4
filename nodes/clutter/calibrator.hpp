#pragma once

#include "nodes/clutter/clutter_kernels.hpp"
#include "nodes/clutter/equaliser.hpp"
#include "nodes/dsp/fft.hpp"

namespace sarflow {

/// Learns each subarray's gain, phase and response across the band from the clutter in the main beam.
///
/// Doppler says where the ground in a bin lies, so geometry says what phases it should have. With those
/// removed, the leading eigenvector of the covariance is the hardware's. Each window adds one narrow strip of
/// range, in turn across the swath. A strip without clutter adds nothing, and the last calibration stands.
class Calibrator {
 public:
  Calibrator(const ChainSettings& settings, const RangeAxis& axis);

  /// Windows come in order.
  void update(const Aperture& aperture);

  /// Empty until clutter has been seen.
  [[nodiscard]] const Calibration& calibration() const { return calibration_; }

 private:
  struct GroundBin {
    std::size_t bin;
    std::vector<Complex64> response;
    std::vector<Complex64> covariance;  ///< Lower triangle, with the response taken out.
  };

  struct Channel {
    double weight = 0;  ///< The reciprocal of its gain's relative variance.
    Equaliser equaliser;
  };

  bool learn_from_strip(const Aperture& aperture);
  [[nodiscard]] std::vector<GroundBin> ground_bins(const Aperture& aperture) const;
  void measure_covariances(std::span<GroundBin> bins);
  void merge_gains(const Aperture& aperture, std::vector<Complex64> gains, double weight);
  void learn_band(const Aperture& aperture, std::span<const GroundBin> bins);

  std::size_t subarray_count_;
  DopplerTransform transform_;
  Fft range_fft_;
  DopplerTransform::Scratch scratch_;
  Tile tile_;
  PlanarBin planar_;
  Calibration calibration_;
  std::vector<Channel> channels_;
  std::optional<std::uint64_t> segment_;
  std::size_t strips_ = 0;
};

}  // namespace sarflow
