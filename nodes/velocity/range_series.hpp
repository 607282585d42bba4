#pragma once

#include "nodes/velocity/sub_times.hpp"
#include "nodes/velocity/velocity_kernels.hpp"

namespace sarflow {

/// Weights across the band for a stretch of range cells, an odd number of them.
struct BandFilter {
  static constexpr std::size_t kMostCells = kMostSeriesRows;

  /// A sharp filter undoes the range taper: it wins back the taper's loss, at the price of high sidelobes.
  BandFilter(const RangeAxis& axis, std::size_t cells, bool sharp);

  [[nodiscard]] std::size_t size() const { return length; }

  std::size_t length;
  /// For fourier_series(). They are scaled so that a point gives its amplitude after untapered compression.
  std::vector<Sample> terms;
  double noise_gain = 0;    ///< The output's noise power over one cell's.
  double curvature = 0;     ///< The mean square frequency of a point's output.
  double noise_spread = 0;  ///< The same for noise.
};

/// A band filter's output around a target, as a Fourier series in range for each sub-time. It can be read
/// along any range walk, with no error of interpolation.
class RangeSeries {
 public:
  /// Of one subarray, over band.size() cells about the one nearest `cell`.
  void form(SubTimes& data, std::size_t subarray, const BandFilter& band, double cell);
  /// Of the beam that `weights` makes of the subarrays.
  void form(SubTimes& data, std::span<const Complex64> weights, const BandFilter& band, double cell);
  /// The same from the series of the subarrays, which is far quicker.
  void combine(std::span<const RangeSeries> subarrays, std::span<const Complex64> weights);

  /// By sub-time, on the path that passes `cell` at the window's centre. Valid until the next call.
  [[nodiscard]] std::span<const Sample> read(double cell, double walk_cells_per_s, bool with_tilts = false);
  /// The same weighted by range frequency, if the last read() was asked for them.
  [[nodiscard]] std::span<const Sample> tilts() const { return tilts_; }

 private:
  /// `rows` are laid out as the data's are.
  void transform(const SubTimes& data, Rows rows, const BandFilter& band, double cell);

  const SubTimes* data_ = nullptr;
  double middle_cell_ = 0;
  PlanarRows cells_;
  PlanarRows series_;
  std::vector<Sample> weights_;
  std::vector<Sample> beam_;
  std::vector<Sample> values_;
  std::vector<Sample> tilts_;
};

}  // namespace sarflow
