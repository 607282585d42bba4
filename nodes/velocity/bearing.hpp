#pragma once

#include <array>
#include <span>
#include <vector>

#include "nodes/motion/aperture.hpp"
#include "nodes/velocity/velocity_kernels.hpp"

namespace sarflow {

/// How well each line of sight explains a snapshot, whatever the target's amplitude.
class ArrayLikelihood {
 public:
  struct Fit {
    double power = 0;  ///< The matched filter's output, which is also the log-likelihood.
    /// The whitened power of a unit target there, over its mean across all responses. It is small in the
    /// clutter's null.
    double gain = 0;
  };

  static constexpr std::size_t kBatch = 16;

  /// Keeps references to all but the snapshot.
  ArrayLikelihood(const Aperture& aperture, const Ring& ring, std::span<const Complex64> snapshot,
                  std::span<const Complex64> whitener);

  [[nodiscard]] Fit at(Vec3 sight);
  /// The same for a fan's first kBatch lines of sight, which is far quicker.
  struct Fits {
    double total = 0;  ///< The snapshot's whitened power. A line's power is this less its misfit.
    std::array<float, kBatch> misfits;
    std::array<float, kBatch> gains;
    std::array<float, kBatch>
        closing_mps;  ///< The array's speed along it. NaN if the ring does not reach it.

    [[nodiscard]] bool reached(std::size_t k) const { return !std::isnan(closing_mps[k]); }
    [[nodiscard]] double power(std::size_t k) const { return std::max(total - misfits[k], 0.0); }
  };
  [[nodiscard]] Fits at(const Ring::Fan& fan);
  /// The power at one phase centre of the echo from that line of sight that best explains the snapshot.
  [[nodiscard]] double echo_power(Vec3 sight) {
    const Fit fit = at(sight);
    return fit.power / (fit.gain * mean_gain_);
  }
  /// The matched filter for that line of sight, as weights on the snapshot.
  [[nodiscard]] std::vector<Complex64> weights(Vec3 sight);

 private:
  const Aperture& aperture_;
  const Ring& ring_;
  std::span<const Complex64> whitener_;
  std::vector<Complex64> snapshot_;
  std::vector<Complex64> response_;
  std::vector<Complex64> whitened_;
  WhitenedArray array_;  ///< Made by the first batch.
  double total_ = 0;
  double mean_gain_;  ///< Dividing by it keeps any receiver's units within a float's range.
};

/// One reading of a target's Doppler, and what its range walk says of that reading.
struct FoldHypothesis {
  double range_rate_mps = 0;
  double log_likelihood = 0;
};

struct Bearing {
  std::size_t fold = 0;  ///< Which hypothesis won.
  Vec3 sight;            ///< The posterior mean within the likeliest lobe.
  Vec3 likeliest_sight;
  double offset = 0;  ///< In azimuth; see Beam.
  double offset_sigma = 0;
  double confidence = 0;  ///< The posterior probability of that fold and lobe.
  double best_power = 0;  ///< The highest likelihood in any direction, whatever the priors.
};

/// A quick look for the likeliest line of sight. A beam that is steered there loses next to nothing.
[[nodiscard]] Vec3 rough_sight(const Aperture& aperture, const Ring& ring, ArrayLikelihood& likelihood,
                               double range_rate_mps);

/// Where in the beam a target is, and in which fold. The priors are the beam's pattern and the speed limit.
/// They choose between grating lobes, and are all there is to go by with one channel.
[[nodiscard]] Bearing find_bearing(const Aperture& aperture, const Ring& ring, ArrayLikelihood& likelihood,
                                   std::span<const FoldHypothesis> folds);

}  // namespace sarflow
