#pragma once

// Joint multichannel map drift (Yang, Sun, Xing and Bao, 2012). A Doppler-rate error moves the scene between
// the two halves of a block. Each channel measures that drift, and a line through the channels' rates parts
// it into the array's translation and its rotation.

#include <span>
#include <vector>

#include "nodes/dsp/fft.hpp"

namespace sarflow {

/// Frequencies are in cycles per pulse, and rates in cycles per pulse squared.
struct Drift {
  /// The brightest thing in a range cell that has contrast.
  struct Point {
    std::size_t cell = 0;
    double frequency = 0;
    double contrast = 0;
  };

  /// The best cell's peak, over the highest that speckle or noise would be expected to have.
  double contrast = 0;
  std::vector<Point> points;  ///< Best first. Empty if the block was rejected, and the rates are then zero.
  double translation = 0;
  double translation_sigma = 0;
  double rotation_per_m = 0;
  double rotation_sigma_per_m = 0;
};

class MapDrift {
 public:
  /// `pulses` is even. `offsets_m` places each channel along the array; all zero, no rotation is sought.
  MapDrift(std::size_t pulses, std::vector<double> offsets_m);

  /// `block` holds deramped echoes by range cell, then channel, then pulse.
  [[nodiscard]] Drift estimate(std::span<const Sample> block) const;

 private:
  class Job;

  std::size_t half_;
  std::size_t bins_;
  std::vector<double> offsets_m_;
  std::vector<float> taper_;
  Fft forward_;
  Fft search_;
};

}  // namespace sarflow
