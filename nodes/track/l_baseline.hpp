#pragma once

// The closed form of Jiang, Niu, Wu and Liang (2020), eq. 8 and 9: across a baseline, a mover's phase is a
// straight line in Doppler, and two baselines at right angles give its velocity across the line of sight.

#include <span>

namespace sarflow {

/// From the central phase centre to the one ahead of it, and to the one beside it along the normal.
struct LBaseline {
  double along_m = 0;
  double normal_m = 0;
};

/// In cycles per hertz, of each outer channel's phase less the central one's.
struct PhaseSlopes {
  double along_s = 0;
  double normal_s = 0;
};

struct CrossVelocity {
  double along_mps = 0;
  double normal_mps = 0;
};

/// The least-squares slope, in cycles per hertz. The phases may be wrapped, if neighbours differ by less than
/// half a cycle. A constant in either input, such as a Doppler fold or a channel's phase error, drops out.
[[nodiscard]] double phase_slope_s(std::span<const double> doppler_hz, std::span<const double> phase_rad);

/// Eq. 8.
[[nodiscard]] PhaseSlopes l_baseline_slopes(LBaseline baseline, double platform_mps, CrossVelocity target);

/// Eq. 9. It is not finite where both slopes are zero.
[[nodiscard]] CrossVelocity l_baseline_velocity(LBaseline baseline, double platform_mps, PhaseSlopes slopes);

}  // namespace sarflow
