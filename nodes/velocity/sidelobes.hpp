#pragma once

#include "nodes/cfar/detector.hpp"
#include "nodes/range/range_sidelobes.hpp"
#include "nodes/velocity/sub_times.hpp"

namespace sarflow {

/// A peak that has been taken for a target. Its motion, once known, says how far it is smeared.
struct Source {
  const Peak* peak = nullptr;
  std::optional<Motion> motion;
};

/// Knows how far a target's response reaches in the range-Doppler map, so that it gives one detection.
class Sidelobes {
 public:
  Sidelobes(const ChainSettings& settings, const RangeAxis& axis, const DopplerTransform& transform);

  /// Whether `peak` would have stayed under the threshold `factor` without the source's response.
  [[nodiscard]] bool explain(const Aperture& aperture, const Source& source, const Peak& peak,
                             double factor) const;

 private:
  RangeSidelobes range_;
  TaperEnvelope doppler_;
  double margin_;  ///< The source's own peak may have fallen between cells, and its sidelobes may not.
  double keystone_error_;
  bool keystone_;
};

}  // namespace sarflow
