#pragma once

// The four vector loops of backprojection. Geometry is in double, since phases run to millions of cycles.

#include "nodes/image/polar_patch.hpp"

namespace sarflow {

/// The cells of one tile, as columns, and their sums so far.
struct TileCells {
  static constexpr std::size_t kBatch = 256;  ///< The columns are padded to a multiple of this.

  Buffer<double> x, y, z;
  Buffer<float> real, imag;

  /// Starts from zero.
  void load(const Grid& grid, const GridTile& tile);
  void add_to(std::span<Sample> image, const Grid& grid, const GridTile& tile) const;
};

/// Echoes that have a weight, as columns.
struct EchoColumns {
  struct Vectors {
    Buffer<double> x, y, z;
  };
  Vectors transmit_m, receive_m, beam_axis, envelope_lead_m;
  Buffer<double> squint_sine, first_range_m;
  std::vector<const Echo*> echoes;  ///< The other columns are padded beyond these.

  void load(const EchoSpan& aperture, Subaperture part);
};

/// An image on a polar patch, less the carrier phase of the patch's own range. Beam by beam.
struct PolarImage {
  PolarPatch patch;
  Buffer<float> real, imag;

  void reset(const PolarPatch& to);   ///< To zeros.
  void resize(const PolarPatch& to);  ///< To any values.
};

/// Direct backprojection of one echo.
void add_echo(const Echo& echo, const EchoFormat& format, const Illumination& light, TileCells& cells);

/// Adds the echoes to each sample of the image.
void add_echoes(const EchoColumns& columns, const EchoFormat& format, const Illumination& light,
                PolarImage& image);

/// Interpolates the image of a part of an aperture at each sample of the whole's, and adds it with the
/// carrier phase between the two. They have the same step in range.
void merge_polar_image(const PolarImage& part, double wavelength_m, PolarImage& whole);

/// Interpolates the image at each cell, and restores its carrier phase.
void add_polar_image(const PolarImage& image, double wavelength_m, TileCells& cells);

}  // namespace sarflow
