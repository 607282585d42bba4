#pragma once

#include "nodes/settings.hpp"
#include "nodes/stream/dwell.hpp"

namespace sarflow {

struct PlotSigmas {
  double cross_range_m = 0;
  double radial_velocity_mps = 0;
};

/// A plot's own sigmas, with the errors that no SNR and no averaging lessens.
[[nodiscard]] PlotSigmas whole_sigmas(const Plot& plot, const Dwell& dwell, const ChainSettings& settings,
                                      const Earth& earth);

}  // namespace sarflow
