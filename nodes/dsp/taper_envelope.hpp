#pragma once

#include <vector>

#include "nodes/dsp/taper.hpp"

namespace sarflow {

/// An upper bound on the amplitude of a tapered aperture's response. It is 1 at the peak, and never rises
/// with distance.
class TaperEnvelope {
 public:
  explicit TaperEnvelope(Taper taper);

  [[nodiscard]] double at(double resolutions) const;
  /// The distance, in resolutions, beyond which it is under `level`.
  [[nodiscard]] double reach(double level) const;

 private:
  std::vector<double> levels_;
};

}  // namespace sarflow
