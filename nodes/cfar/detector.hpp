#pragma once

#include "nodes/cfar/threshold.hpp"
#include "nodes/clutter/canceller.hpp"
#include "nodes/clutter/look_directions.hpp"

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
  LookDirections looks;
  Thresholds thresholds;
};

/// `focus_filters` is the size of the bank, and `tile_cells` the range cells that a covariance is made from.
[[nodiscard]] DetectionPlan plan_detection(const Aperture& aperture, const CfarThreshold& threshold,
                                           std::size_t focus_filters, std::size_t tile_cells);

/// CFAR on the matched filter's output, in the best of the look directions.
///
/// Almost every cell is far below the threshold, so the work is staged. The whitened power, which bounds
/// every direction's output, rules out most bins at a glance. Only the local maxima that remain get the full
/// test. One thread uses an instance at a time.
class Detector {
 public:
  Detector(const CfarThreshold& threshold, CfarMethod method) : threshold_(threshold), method_(method) {}

  [[nodiscard]] std::vector<Peak> detect(const Aperture& aperture, const DetectionPlan& plan,
                                         const Tile& tile, Canceller& canceller);

 private:
  void summarise();
  [[nodiscard]] float screen(std::size_t bin) const;
  [[nodiscard]] std::span<const float> best_output(std::size_t bin);
  [[nodiscard]] bool is_local_maximum(std::size_t bin, std::size_t column);
  [[nodiscard]] std::optional<Peak> test(std::size_t bin, std::size_t column);
  [[nodiscard]] double noise_power(std::size_t bin, std::size_t column, std::span<const Complex64> response);
  [[nodiscard]] double excess_power(std::size_t bin, std::size_t column);
  void undo_self_nulling(std::size_t bin, std::size_t column, Peak& peak);
  [[nodiscard]] Ring ring_at(std::size_t column) const;
  [[nodiscard]] bool is_plainly_ground(std::size_t bin, std::size_t column);
  /// Sets weights_ to the filter that is matched to `response` and passes whitened noise with power 1.
  void match(std::span<const Complex64> whitener, std::span<const Complex64> response);
  [[nodiscard]] double output_power(std::span<const Complex64> snapshot) const;
  [[nodiscard]] std::size_t wrap(std::size_t bin, std::ptrdiff_t step) const;

  const CfarThreshold& threshold_;
  CfarMethod method_;

  const Aperture* aperture_ = nullptr;
  const DetectionPlan* plan_ = nullptr;
  const Tile* tile_ = nullptr;
  Canceller* canceller_ = nullptr;

  std::size_t blocks_ = 0;
  std::vector<float> block_sums_;
  std::vector<float> block_peaks_;
  Buffer<float> outputs_;
  std::vector<bool> has_output_;
  PlanarBin planar_;
  std::vector<Sample> filters_;
  std::vector<Complex64> whitener_;
  std::vector<Complex64> snapshot_;
  std::vector<Complex64> whitened_;
  std::vector<Complex64> weights_;
  std::vector<float> reference_;
};

}  // namespace sarflow
