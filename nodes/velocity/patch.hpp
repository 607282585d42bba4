#pragma once

#include <map>

#include "nodes/dsp/fft.hpp"
#include "nodes/velocity/range_series.hpp"

namespace sarflow {

/// The motions that a coarse search tries.
struct MotionSearch {
  std::vector<double> dopplers_hz;  ///< The peak's, in each fold worth trying.
  double rate_span_hz_per_s = 0;
  double middle_rate_hz_per_s = 0;

  [[nodiscard]] static double rate_step_hz_per_s(const Aperture& aperture);
  /// To each side of the middle.
  [[nodiscard]] int rate_steps(const Aperture& aperture) const;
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
  struct Candidate {
    Motion motion;
    float power = -1;
  };

  /// Combines the subarrays with `weights`, over band.size() cells about the one nearest `cell`.
  void form(SubTimes& data, std::span<const Complex64> weights, const BandFilter& band, double cell);

  /// The same from the subarrays' own series, where those are at hand.
  void form(SubTimes& data, std::span<const RangeSeries> subarrays, std::span<const Complex64> weights,
            const BandFilter& band);

  [[nodiscard]] const SubTimes& data() const { return *data_; }
  [[nodiscard]] const BandFilter& band() const { return *band_; }
  /// By sub-time, on the path that passes `cell` at the window's centre. Valid until the next call.
  [[nodiscard]] std::span<const Sample> read(double cell, double walk_cells_per_s) {
    return series_.read(cell, walk_cells_per_s);
  }

  /// The best motion on a grid, near the one at which the peak was seen.
  [[nodiscard]] Candidate search(const Aperture& aperture, const Ring& ring, const Motion& seen,
                                 const MotionSearch& space);

  /// Climbs from `start` to the likelihood's peak. A `rigid` climb keeps its rate and the walk of its fold.
  [[nodiscard]] MotionFit polish(const Aperture& aperture, const Ring& ring, const Motion& start, Taper taper,
                                 double rate_span_hz_per_s, bool rigid);

 private:
  struct Moments;

  /// A path through range and time, and the most power that any Doppler history could find on it.
  struct Line {
    Motion motion;
    double walk_cells_per_s = 0;
    float bound = 0;
  };

  void list_lines(const Aperture& aperture, const Ring& ring, const Motion& seen, const MotionSearch& space);
  /// In spectrum_, within `reach_hz` of the line's Doppler.
  void find_peak(const Motion& line, double reach_hz, Candidate& best) const;

  const SubTimes* data_ = nullptr;
  const BandFilter* band_ = nullptr;
  RangeSeries series_;
  std::vector<Line> lines_;
  std::vector<Sample> chirps_;
  std::vector<double> slope_;
  std::vector<double> bend_;
  Buffer<Sample> padded_;
  Buffer<Sample> spectrum_;
  std::map<std::size_t, Fft> transforms_;
};

}  // namespace sarflow
