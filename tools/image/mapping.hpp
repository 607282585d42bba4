#pragma once

#include "tools/image/pass.hpp"

namespace sarflow::picture {

struct FormedMap {
  GroundMap map;
  std::size_t pulses = 0;
};

/// The job's product of the whole pass, formed tile by tile.
[[nodiscard]] FormedMap form_map(const Pass& pass, const Job& job);

}  // namespace sarflow::picture
