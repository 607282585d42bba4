#pragma once

#include "nodes/cfar/spike_screen.hpp"
#include "nodes/cfar/threshold.hpp"

namespace sarflow {

/// A local maximum of the range-Doppler map that passed CFAR.
struct Peak {
  std::int64_t cell = 0;
  double doppler_hz = 0;
  FocusFilter filter;
  double snr = 0;        ///< As a ratio of powers.
  double amplitude = 0;  ///< Of the target in the map, over all subarrays, whatever the noise around it.
  /// The matched filter that found it: sum of weights[s] x snapshot[s], scaled so that the local noise has
  /// power 1.
  std::vector<Complex64> weights;
  std::vector<Complex64> snapshot;
};

/// What all the tiles of a window share.
struct DetectionPlan {
  FilterPlan filter;
  Thresholds thresholds;
};

/// `focus_filters` is the size of the bank, and `tile_cells` the range cells that a covariance is made from.
[[nodiscard]] DetectionPlan plan_detection(const Aperture& aperture, const CfarThreshold& threshold,
                                           std::size_t focus_filters, std::size_t tile_cells);

/// The constant false-alarm rate (CFAR) test: it sets each candidate's output against the level of its
/// reference cells. One thread uses an instance at a time.
class Detector {
 public:
  Detector(const CfarThreshold& threshold, CfarMethod method) : threshold_(threshold), method_(method) {}

  /// `candidates` came from `tile`.
  [[nodiscard]] std::vector<Peak> detect(const Aperture& aperture, const Thresholds& thresholds,
                                         const Tile& tile, const Candidates& candidates);

 private:
  [[nodiscard]] double excess_power(const Tile& tile, std::size_t bin, std::size_t column);

  const CfarThreshold& threshold_;
  CfarMethod method_;
  std::vector<float> powers_;
  SpikeScreen spikes_;
};

}  // namespace sarflow
