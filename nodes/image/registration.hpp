#pragma once

#include <array>
#include <optional>

#include "nodes/dsp/fft.hpp"

namespace sarflow {

/// Brings one complex image onto another. Both are oversampled, and lie row by row.
class Registration {
 public:
  using Pair = std::array<double, 2>;  ///< In rows, then in columns.

  Registration(std::size_t rows, std::size_t columns);

  /// Where `second` shows what `first` does, from their amplitudes. Nothing if no shift up to `most` stands
  /// out.
  [[nodiscard]] std::optional<Pair> find_shift(const Buffer<Sample>& first, const Buffer<Sample>& second,
                                               Pair most) const;
  /// The shift is circular. The image's band may lie anywhere.
  void undo_shift(Buffer<Sample>& image, Pair shift) const;
  /// Takes out of `second` the strongest ramp of its phase against `first`.
  void undo_fringe(const Buffer<Sample>& first, Buffer<Sample>& second) const;

 private:
  void transform(Buffer<Sample>& image, FftDirection direction) const;
  [[nodiscard]] Buffer<Sample> amplitude_spectrum(const Buffer<Sample>& image) const;
  /// Moves `peak` along one axis, to the top of the band-limited correlation.
  void climb(const Buffer<Sample>& cross_spectrum, std::size_t axis, Pair& peak) const;
  /// Multiplies element (i, j) by exp(j 2 pi (cycles(0, i) + cycles(1, j))).
  template <typename Cycles>
  void rotate(Buffer<Sample>& image, const Cycles& cycles) const;

  std::array<std::size_t, 2> shape_;
};

}  // namespace sarflow
