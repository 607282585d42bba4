#pragma once

#include <span>
#include <vector>

#include "nodes/dsp/buffer.hpp"
#include "nodes/dsp/phase.hpp"

namespace sarflow {

/// Learns how one channel's response varies across the band, against the mean of all, and designs the filter
/// that undoes it. A delay error is one such variation, and ripple from cables and filters another.
class Equaliser {
 public:
  static constexpr std::size_t kFrequencies = 64;

  /// Lets what was seen so far count for that share from now on.
  void fade(double share);

  /// Adds the range spectrum of one Doppler bin of clutter, from this channel and from the mean of all.
  void add(std::span<const Complex64> channel, std::span<const Complex64> mean, double weight);

  /// The taps for ChannelCorrection::filter. They are empty unless the mismatch is real and limits
  /// cancellation, since the filter costs about as much as the Doppler transform.
  [[nodiscard]] std::vector<Sample> design() const;

 private:
  std::vector<Complex64> cross_ = std::vector<Complex64>(kFrequencies);
  std::vector<double> power_ = std::vector<double>(kFrequencies);
  double residue_ = 0;
  double spectra_ = 0;
};

}  // namespace sarflow
