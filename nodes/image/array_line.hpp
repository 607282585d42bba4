#pragma once

#include <span>
#include <vector>

#include "nodes/settings.hpp"

namespace sarflow {

/// The line that best fits the phase centres, in body axes.
struct ArrayLine {
  Vec3 centre_m;
  Vec3 axis;                      ///< Zero where the phase centres coincide.
  std::vector<double> offsets_m;  ///< Of each channel, along the axis from the centre.
  double length_m = 0;
};

[[nodiscard]] ArrayLine fit_array_line(std::span<const ChannelSettings> channels);

}  // namespace sarflow
