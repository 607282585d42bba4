#include "nodes/image/array_line.hpp"

#include <algorithm>

namespace sarflow {

ArrayLine fit_array_line(std::span<const ChannelSettings> channels) {
  ArrayLine line;
  for (const ChannelSettings& channel : channels) line.centre_m += channel.phase_centre_m() / channels.size();
  // Power iteration, from the direction of the channel furthest out.
  Vec3 axis;
  for (const ChannelSettings& channel : channels) {
    const Vec3 arm_m = channel.phase_centre_m() - line.centre_m;
    if (norm(arm_m) > norm(axis) - 1e-9) axis = arm_m;
  }
  for (int round = 0; round < 20 && norm(axis) > 1e-6; ++round) {
    Vec3 next;
    for (const ChannelSettings& channel : channels) {
      const Vec3 arm_m = channel.phase_centre_m() - line.centre_m;
      next += dot(arm_m, axis) * arm_m;
    }
    axis = line.axis = unit(next, {});
  }
  for (const ChannelSettings& channel : channels) {
    line.offsets_m.push_back(dot(channel.phase_centre_m() - line.centre_m, line.axis));
  }
  line.length_m = std::ranges::max(line.offsets_m) - std::ranges::min(line.offsets_m);
  return line;
}

}  // namespace sarflow
