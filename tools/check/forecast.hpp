#pragma once

#include <optional>

#include "nodes/settings.hpp"

namespace sarflow {

/// The range at which a steady target of that cross-section, in the beam's centre and clear of clutter, is
/// detected in half of the windows. The chain has a calibration, a noise level, a window and [detect].
[[nodiscard]] double detection_range_m(const ChainSettings& chain, double rcs_m2);

/// The sigma nought of level ground in the beam's centre whose image is as bright as the noise's. The chain
/// has a calibration and a noise level.
[[nodiscard]] double noise_equivalent_sigma0(const ChainSettings& chain, double range_m, double speed_mps);

}  // namespace sarflow
