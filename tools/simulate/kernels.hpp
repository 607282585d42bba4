#pragma once

// The simulator's vector loops.

#include <array>
#include <span>

#include "tools/simulate/delay_line.hpp"
#include "tools/simulate/flight.hpp"

namespace sarflow::simulate {

inline constexpr std::size_t kNoiseBlock = 64;
inline constexpr std::size_t kTileAlong = 8;
inline constexpr std::size_t kTileAcross = 32;
inline constexpr std::size_t kTileScatterers = kTileAlong * kTileAcross;

/// A piece of ground, as scatterers.
struct alignas(64) Tile {
  template <typename T>
  using Column = std::array<T, kTileScatterers>;

  Column<double> east_m, north_m, up_m;
  Column<double> drift_mps;  ///< Along the line of sight.
  Column<double> phase_cycles;
  Column<float> magnitude;
  Vec3 centre_m;
  double radius_m = 0;
  double epoch_s = 0;  ///< When the drifting scatterers are at their places.
};

/// A channel's antennas from Fan::origin_m, in ENU.
struct Arms {
  Vec3 transmit_m;
  Vec3 receive_m;
};

/// What all echoes of one pulse have in common.
struct PulseView {
  double time_s = 0;
  Pose pose;
  Fan fan;
  Vec3 outward;  ///< Flight::outward().
  double delay_s = 0;
  double phase_cycles = 0;  ///< At zero lag.
};

/// Adds a tile's echoes to one line of `scale.cells` moments for each of `arms`. Scatterers more than
/// `reach_nulls` off the beam's centre are left out.
void add_tile(const Tile& tile, const PulseView& pulse, const DelayScale& scale, double reach_nulls,
              std::span<const Arms> arms, std::span<Moments> lines);

/// Complex Gaussian noise of unit power. The size is a multiple of kNoiseBlock.
void fill_with_noise(Random random, std::span<Sample> out);

}  // namespace sarflow::simulate
