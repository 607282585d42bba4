#pragma once

#include <array>
#include <span>

#include "nodes/azimuth/search_plan.hpp"
#include "nodes/dsp/fft.hpp"
#include "nodes/dsp/rows.hpp"

namespace sarflow {

/// Removes the range walk of every target in one Doppler fold at once.
///
/// At range frequency f a target's Doppler is (1 + f / fc) times its Doppler at the carrier: that is range
/// walk, seen from the other domain. Reading each range frequency's spectrum at bins stretched by that factor
/// undoes it. The taper has already faded the window's ends, so a short interpolator is enough.
class Keystone {
 public:
  static constexpr std::size_t kTaps = 7;
  static constexpr std::size_t kTerms = 5;
  /// Each tap's weight is a polynomial in the fraction of a bin, with its highest power first. Mirroring the
  /// taps is the same as negating the fraction.
  using Polynomials = std::array<std::array<float, kTerms>, kTaps>;

  /// A map's bins by range frequency, which all its folds draw on.
  struct Spectra {
    Buffer<Sample> samples;
    std::vector<bool> made;  ///< By bin. The caller clears it for each new map.
  };

  Keystone(const ChainSettings& settings, const RangeAxis& axis, const TileShape& shape);

  /// Corrects a task's range-Doppler map in place, in one pass over the bins that are of use. The window lay
  /// in the middle of the Doppler transform's input, and `lead` is the subarray's shift, as a share of that
  /// input. The members of a bank may call it again on the same map, each for its fold.
  void straighten(Rows map, const TileTask& task, std::span<const BinUse> uses, double lead,
                  Spectra& spectra) const;

  /// The interpolator's worst error, as a share of a target's amplitude.
  [[nodiscard]] double error() const { return error_; }

 private:
  std::size_t bins_;
  std::size_t columns_;
  Fft to_frequency_;
  Fft to_range_;
  Buffer<float> stretch_;  ///< f / fc for each column, twice over to match real and imaginary parts.
  Buffer<Sample> ones_;
  Polynomials polynomials_{};
  double error_ = 0;
  double straight_bins_ = 0;  ///< Nearer to zero than this, a target has too little walk to remove.
};

}  // namespace sarflow
