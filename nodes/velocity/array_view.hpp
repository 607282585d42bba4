#pragma once

#include <array>
#include <optional>

#include "nodes/clutter/covariance.hpp"
#include "nodes/velocity/range_series.hpp"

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
  /// How many times more that would be if the rest were as weak in every direction as it is in most.
  double clutter_loss = 1;
};

/// Applies the filter for a motion to every subarray. One thread uses an instance at a time.
class ArrayViewer {
 public:
  explicit ArrayViewer(double independent_share) : independent_share_(independent_share) {}

  /// Whether the clutter to each side of a target's Doppler is like that under it.
  [[nodiscard]] static bool trains_beside(const Aperture& aperture);

  /// Keeps references to all three.
  void select(const Aperture& aperture, SubTimes& data, const BandFilter& band);

  /// The covariance is learnt from the other cells of the data. Empty if they hold nothing to learn from.
  ///
  /// Where a jammer forbids shifted tapers, the clutter has a second component, which costs the array one
  /// more freedom. That is the clutter under the taper's slope, where the target itself gives nothing. With
  /// `two_bins`, the subarrays under that slope are auxiliary channels, and what they predict is taken out.
  [[nodiscard]] std::optional<ArrayView> view(const Ring& ring, const Motion& motion, Taper taper,
                                              bool two_bins = false);

  /// About the last view's cell.
  [[nodiscard]] std::span<const RangeSeries> subarray_series() const { return series_; }

  /// The most power that `weights` make of a snapshot at any of `cells`, which lie near the last view's.
  [[nodiscard]] double best_power(const Ring& ring, const Motion& motion, Taper taper,
                                  std::vector<Complex64> weights, std::span<const double> cells);

 private:
  struct Trained {
    Motion motion;
    std::vector<Complex64> covariance;
    std::size_t cells = 0;        ///< That went into it.
    std::optional<double> power;  ///< The target's, whitened. Empty if the rest is void.
  };

  void make_filter(const Motion& motion, Taper taper, bool two_bins);
  /// Moves a filter to each of the training bins.
  void shift_filter(std::span<const Complex64> filter, Taper taper, std::size_t bins);
  void train(const Motion& motion, Taper taper, double guard_cells);
  [[nodiscard]] bool serves(const Trained& trained, const Motion& motion) const;
  /// Returns false if the training samples' covariance is singular.
  [[nodiscard]] bool estimate(bool diagonal);
  [[nodiscard]] std::vector<Complex64> covariance(const Trained& trained, bool diagonal) const;
  /// Takes the auxiliary channels, which come first, out of a snapshot and its covariance.
  [[nodiscard]] bool cancel_auxiliaries(std::vector<Complex64>& snapshot, std::vector<Complex64>& covariance);

  double independent_share_;
  const Aperture* aperture_ = nullptr;
  SubTimes* data_ = nullptr;
  const BandFilter* band_ = nullptr;
  std::optional<std::int64_t> middle_cell_;
  std::vector<RangeSeries> series_;  ///< By subarray, about that cell.
  RangeSeries beam_;
  double residual_cycles_ = 0;           ///< By which the filter turns from one sub-time to the next.
  std::vector<Complex64> filter_;        ///< By sub-time.
  std::vector<Complex64> slope_filter_;  ///< Empty if the view has no auxiliary channels.
  /// What each auxiliary channel predicts of each subarray, by rows. Empty if the last view had none.
  std::vector<Complex64> predictors_;
  std::vector<Sample> shifted_;
  std::vector<Complex64> corrections_;  ///< By subarray: time_correction() for the view in hand.
  std::vector<Complex64> whitened_;
  std::vector<Complex64> outputs_;
  // The training samples stand as one bin of a tile, so that the canceller's kernels serve here too.
  PlanarBin planar_;
  std::vector<float> eligible_;
  std::size_t eligible_count_ = 0;
  std::vector<float> power_;
  std::vector<Complex64> trial_whitener_;
  CensoredCovariance estimator_;
  std::array<Trained, 2> trained_;  ///< The last estimates without a taper, and with one.
};

/// What turns a subarray's samples in `data` into phases at the window's centre, for a target with this
/// motion.
[[nodiscard]] Complex64 time_correction(const Aperture& aperture, const SubTimes& data, const Motion& motion,
                                        std::size_t subarray);

}  // namespace sarflow
