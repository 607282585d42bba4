#pragma once

#include <map>

#include "nodes/dsp/fft.hpp"
#include "nodes/velocity/sub_times.hpp"

namespace sarflow {

/// Weights across the band for a stretch of `cells` range cells, an odd number. Frequency l is
/// (l - cells / 2) / cells cycles a cell.
struct BandFilter {
  static constexpr std::size_t kMostCells = 121;

  /// A sharp filter undoes the range taper: it wins back the taper's loss, at the price of high sidelobes.
  BandFilter(const RangeAxis& axis, std::size_t cells, bool sharp);

  [[nodiscard]] std::size_t size() const { return weights.size(); }
  [[nodiscard]] double frequency(std::size_t l) const {
    return (static_cast<double>(l) - 0.5 * static_cast<double>(size() - 1)) / static_cast<double>(size());
  }
  /// The weight of each cell of the stretch in the filter's output `offset_cells` from the middle one.
  void interpolator(double offset_cells, std::span<double> taps) const;

  std::vector<double> weights;   ///< Scaled so that a point gives its amplitude after untapered compression.
  std::vector<Complex64> roots;  ///< exp(j 2 pi k / size())
  double noise_gain = 0;         ///< The output's noise power over one cell's.
  double curvature = 0;          ///< The mean square frequency of a point's output.
  double noise_spread = 0;       ///< The same for noise.
};

/// The motions that a coarse search tries.
struct MotionSearch {
  std::vector<double> dopplers_hz;  ///< The peak's, in each fold worth trying.
  double rate_span_hz_per_s = 0;
};

struct MotionFit {
  Motion motion;
  double walk_error_cells_per_s = 0;  ///< The envelope's rate, less the one that the Doppler implies.
  // One-sigma errors at an SNR of 1.
  double cell_sigma = 0;
  double doppler_sigma_hz = 0;
  double rate_sigma_hz_per_s = 0;
  double walk_sigma_cells_per_s = 0;
};

/// One beam's output around a target, by sub-time and range frequency. There every motion is a phase screen,
/// so refocusing is a multiplication and needs no interpolation.
class Patch {
 public:
  /// Combines the subarrays with `weights`, over band.size() cells about the one nearest `cell`.
  void form(SubTimes& data, std::span<const Complex64> weights, const BandFilter& band, double cell);

  /// The best motion on a grid, near the one that was removed from the data.
  [[nodiscard]] Motion search(const Aperture& aperture, const Ring& ring, const MotionSearch& space);

  /// Climbs from `start` to the likelihood's peak.
  [[nodiscard]] MotionFit polish(const Aperture& aperture, const Ring& ring, const Motion& start, Taper taper,
                                 double rate_span_hz_per_s) const;

 private:
  struct Moments;
  struct Candidate {
    Motion motion;
    float power = -1;
  };

  /// For one sub-time, the sum over frequency refocused at `offset_cells`, and the same weighted by
  /// frequency.
  [[nodiscard]] std::pair<Complex64, Complex64> refocus(std::size_t m, double offset_cells) const;
  void search_line(const Motion& line, std::span<const Sample> chirp, double reach_hz, Candidate& best);

  const SubTimes* data_ = nullptr;
  const BandFilter* band_ = nullptr;
  double middle_cell_ = 0;
  std::vector<Complex64> spectra_;
  std::vector<Sample> history_;
  Buffer<Sample> padded_;
  Buffer<Sample> spectrum_;
  std::map<std::size_t, Fft> transforms_;
};

}  // namespace sarflow
