#include "nodes/range/range_sidelobes.hpp"

#include <algorithm>

namespace sarflow {

RangeSidelobes::RangeSidelobes(const RadarSettings& radar, const RangeAxis& axis)
    : axis_(axis), taper_(axis.taper) {
  if (radar.waveform != Waveform::kLfm) return;
  chirp_floor_ = 1.5 / (radar.bandwidth_hz * radar.pulse_s);
  chirp_reach_m_ = 0.5 * kLightMps * radar.pulse_s + 4 * axis.resolution_m;
}

double RangeSidelobes::at(double apart_m) const {
  return std::max(taper_.at(apart_m / axis_.resolution_m), apart_m < chirp_reach_m_ ? chirp_floor_ : 0);
}

double RangeSidelobes::reach_cells(double level) const {
  return std::max(taper_.reach(level) * axis_.resolution_m, level < chirp_floor_ ? chirp_reach_m_ : 0) /
         axis_.spacing_m;
}

}  // namespace sarflow
