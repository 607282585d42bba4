#pragma once

#include "nodes/dsp/taper_envelope.hpp"
#include "nodes/settings.hpp"
#include "nodes/stream/pulse.hpp"

namespace sarflow {

/// An upper bound on the amplitude of a compressed point's response, relative to its peak.
class RangeSidelobes {
 public:
  RangeSidelobes(const RadarSettings& radar, const RangeAxis& axis);

  [[nodiscard]] double at(double apart_m) const;
  /// The cells on each side beyond which it is under `level`.
  [[nodiscard]] double reach_cells(double level) const;

 private:
  RangeAxis axis_;
  TaperEnvelope taper_;
  double chirp_floor_ = 0;  ///< A short chirp's spectrum ripples, which no taper mends.
  double chirp_reach_m_ = 0;
};

}  // namespace sarflow
