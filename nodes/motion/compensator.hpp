#pragma once

#include <array>

#include "nodes/motion/aperture.hpp"
#include "nodes/motion/motion_kernels.hpp"

namespace sarflow {

/// What makes a subarray's hardware match the others'.
struct ChannelCorrection {
  Complex64 gain = 1;  ///< Its samples are divided by this.
  /// Then correlated with these taps along range, if there are any. Where range compression takes them over
  /// within a window, they serve the pulses before that.
  std::vector<Sample> filter;
  /// On a crooked mount the gain's phase holds at one Aperture::elevation_rad(), and turns with it.
  double elevation_rad = 0;
  double cycles_per_rad = 0;

  [[nodiscard]] double tilt_cycles(double at_rad) const { return cycles_per_rad * (at_rad - elevation_rad); }
};

/// By Subarray::id. Subarrays past its end need no correction.
using Calibration = std::vector<ChannelCorrection>;

struct Focus {
  double doppler_hz = 0;     ///< Channels of one subarray that take turns add up in phase at this Doppler.
  double rate_hz_per_s = 0;  ///< Removed, on top of the ground's.
};

/// The phase half of motion compensation. It reads a strip of range cells from every pulse of a window, and
/// removes from each cell the phase of the ground at that range in the beam's centre. That ground then has
/// zero Doppler and the same phase in every channel.
///
/// The phase is exact at three ranges and a parabola between them. One thread uses an instance at a time.
class Compensator {
 public:
  /// The widest strip across which a parabola follows the phase.
  static constexpr std::size_t kMostCells = 128;

  /// Chooses the strip, which lies within aperture.cells().
  void select(const Aperture& aperture, const Calibration& calibration, CellSpan cells);

  /// Writes one subarray's strip, with its pulses in the middle of `rows` rows and zeros around them.
  /// `weights` is by pulse, or empty for ones.
  void load(std::size_t subarray, Focus focus, std::span<const float> weights, std::size_t rows, Strip& out);

 private:
  void aim(std::size_t channel, Focus focus, std::size_t subarray, const ChannelCorrection& correction);
  void equalise(std::span<const Sample> filter, std::size_t channel);

  const Aperture* aperture_ = nullptr;
  const Calibration* calibration_ = nullptr;
  CellSpan cells_;
  double pivot_cell_ = 0;
  double knot_step_cells_ = 0;
  std::array<Vec3, 3> knots_m_;
  std::array<double, 3> elevations_rad_{};
  std::array<std::vector<double>, 3> lengths_m_;
  std::vector<RowRotation> rows_;
  Buffer<Sample> padded_;
  Buffer<Sample> filtered_;
};

}  // namespace sarflow
