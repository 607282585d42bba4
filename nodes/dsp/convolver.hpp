#pragma once

#include <span>

#include "nodes/dsp/fft_passes.hpp"

namespace sarflow {

/// Fast circular convolution with one filter: a forward transform, a product and the inverse.
///
/// The product does not care in which order the bins lie. So, unlike two of FFTW's transforms, this never
/// sorts them, and each part of the spectrum goes through all three steps while it is in the first-level
/// cache. The samples stand in rows of eight, and are transformed down the columns and then along the rows.
class Convolver {
 public:
  static constexpr std::size_t kColumns = 8;

  /// For each eight rows of the spectrum, transposed. Real parts are followed by imaginary ones.
  struct alignas(64) Square {
    float twiddles[kColumns][2 * kColumns];
    float weights[kColumns][2 * kColumns];
    float bins[kColumns];  ///< Of the transforms down the columns.
  };

  /// The first length from `at_least` up that it can have.
  [[nodiscard]] static std::size_t good_length(std::size_t at_least);

  /// `weights` multiply the bins, in transform order. Neither transform is normalised.
  explicit Convolver(std::span<const Sample> weights);

  [[nodiscard]] std::size_t length() const { return kColumns * plan_.bin_of_row.size(); }

  /// Filters length() samples, advances the result by up to a few samples, and writes the first of it to
  /// `out`. That may be where `in` is.
  void run(std::span<const Sample> in, double advance, Buffer<Sample>& scratch, std::span<Sample> out) const;

 private:
  FftPasses plan_;
  Buffer<Square> squares_;
};

}  // namespace sarflow
