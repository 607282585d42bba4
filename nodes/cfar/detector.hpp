#pragma once

#include <map>

#include "nodes/cfar/clutter_tail.hpp"
#include "nodes/cfar/threshold.hpp"
#include "nodes/range/range_sidelobes.hpp"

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

/// The constant false-alarm rate (CFAR) test, in compound clutter: it sets each candidate's output against
/// the level of its reference cells, by a factor that allows for the clutter's texture where the neighbours
/// show it, and for its tail where they do not. One thread uses an instance at a time.
class Detector {
 public:
  /// It reads this many Doppler bins to each side of a candidate. They are near enough to share the clutter's
  /// band.
  static constexpr std::ptrdiff_t kReachBins = 13;

  Detector(const CfarThreshold& threshold, CfarMethod method);

  /// `candidates` came from `tile`.
  [[nodiscard]] std::vector<Peak> detect(const Aperture& aperture, const Thresholds& thresholds,
                                         const Tile& tile, const Candidates& candidates);

 private:
  struct Tail {
    std::span<const Complex64> response;
    TailEstimator::ByTail log_likelihoods;
  };

  /// Whether this range is that many times stronger than others in the bins nearby, by its median.
  [[nodiscard]] static bool has_texture(const Tile& tile, const Canceller& canceller,
                                        const Candidates::Entry& entry, double ratio);
  /// The threshold over the reference level, for the tail that the clutter has in that bin. `factor` is the
  /// threshold over the mean in Gaussian clutter.
  [[nodiscard]] double tail_ratio(const Tile& tile, const Canceller& canceller,
                                  const Candidates::Entry& entry, std::size_t bin, double factor);
  [[nodiscard]] bool is_spike_skirt(const Tile& tile, const Canceller& canceller,
                                    const Candidates::Entry& entry, double factor, double noise);
  [[nodiscard]] const TailEstimator::ByTail& tail(const Tile& tile, const Canceller& canceller,
                                                  std::size_t bin, std::span<const Complex64> response);
  [[nodiscard]] std::size_t tail_rows() const;
  /// Takes the range sidelobes of the strongest echo out of `powers_`, and returns the cells left in each
  /// row.
  [[nodiscard]] std::size_t censor_sidelobes(std::size_t rows, std::size_t cells);
  [[nodiscard]] bool on_ridge(const Aperture& aperture, const Tile& tile, std::size_t bin, std::size_t column,
                              std::span<const Complex64> weights);
  [[nodiscard]] double excess_power(const Tile& tile, std::size_t bin, std::size_t column);

  const CfarThreshold& threshold_;
  CfarMethod method_;
  std::size_t tail_step_bins_;  ///< Between the rows of a tail's sample.
  TailEstimator estimator_;
  std::multimap<std::size_t, Tail>
      tails_;  ///< By bin, in this tile. A target and its range sidelobes share one.
  std::optional<RangeSidelobes> sidelobes_;
  // The power before cancellation, and its upper quartile, in the last bin that was asked for.
  std::optional<std::size_t> totals_bin_;
  std::vector<float> totals_;
  double speckle_ = 0;
  std::vector<float> powers_;
};

}  // namespace sarflow
