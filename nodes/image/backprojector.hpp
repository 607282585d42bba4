#pragma once

#include <span>
#include <vector>

#include "nodes/image/echoes.hpp"

namespace sarflow {

enum class ImageMethod {
  kDirect,       ///< Every echo onto every cell: the reference.
  kSubaperture,  ///< Short runs of echoes onto coarse polar grids, and those onto the cells.
  kPolarFormat,  ///< The whole aperture at once, by transforms. For a small scene under a staring beam.
};

/// Sums echoes onto a grid. Cell p gains, from each echo whose half path to p is r,
///   weight x illumination(p) x echo(r) x exp(+j 4 pi r / wavelength).
class Backprojector {
 public:
  explicit Backprojector(Grid grid);

  [[nodiscard]] const Grid& grid() const { return grid_; }
  [[nodiscard]] const Hull& hull() const { return hull_; }

  /// Returns the method used: polar format gives way to sub-apertures where it would defocus the scene.
  ImageMethod add(const EchoSpan& aperture, const Illumination& light, ImageMethod method,
                  std::span<Sample> image, const ParallelFor& parallel_for) const;

 private:
  Grid grid_;
  Hull hull_;
  std::vector<GridTile> tiles_;
};

/// The sum of the fourth powers. Phase errors keep an image's energy, and lower this.
[[nodiscard]] double sharpness(std::span<const Sample> samples);

}  // namespace sarflow
