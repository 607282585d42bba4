#pragma once

#include <span>
#include <vector>

#include "nodes/image/factorisation.hpp"

namespace sarflow {

enum class ImageMethod {
  kDirect,       ///< Every echo onto every cell: the reference.
  kSubaperture,  ///< Short runs of echoes onto coarse polar grids, those onto finer, and the last onto the
                 ///< cells.
};

/// Sums echoes onto a grid. Cell p gains, from each echo whose half path to p is r,
///   weight x illumination(p) x echo(r) x exp(+j 4 pi r / wavelength).
class Backprojector {
 public:
  explicit Backprojector(Grid grid);

  [[nodiscard]] const Grid& grid() const { return grid_; }
  [[nodiscard]] const Hull& hull() const { return hull_; }
  [[nodiscard]] std::span<const GridTile> tiles() const { return tiles_; }

  void add(const EchoSpan& aperture, const Illumination& light, ImageMethod method, std::span<Sample> image,
           const ParallelFor& parallel_for) const;
  /// The same for echoes that are in sub-images already. At most kMostSubImages.
  void add(SubImages parts, std::span<Sample> image, const ParallelFor& parallel_for) const;

 private:
  Grid grid_;
  Hull hull_;
  std::vector<GridTile> tiles_;
};

/// The aperture, less the pulses at either end that leave the hull dark.
[[nodiscard]] Subaperture lit_part(const EchoSpan& aperture, const Illumination& light, const Hull& hull);

/// The sum of the fourth powers. Phase errors keep an image's energy, and lower this.
[[nodiscard]] double sharpness(std::span<const Sample> samples);

}  // namespace sarflow
