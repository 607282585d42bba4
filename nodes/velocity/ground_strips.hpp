#pragma once

#include "nodes/motion/compensator.hpp"

namespace sarflow {

/// A window's pulses, compensated to the ground, in narrow strips of range. A strip is made when it is first
/// asked for and is then kept for a while, so the peaks of a body and of its neighbours share that work.
class GroundStrips {
 public:
  static constexpr std::size_t kCells = 32;
  /// About a core's share of the last cache. Reading a strip from further away costs as much as making it.
  static constexpr std::size_t kKeptBytes = std::size_t{4} << 20;

  /// At least `count` cells about `cell`, as far as the swath allows, in whole strips.
  [[nodiscard]] static CellSpan whole(const Aperture& aperture, std::int64_t cell, std::size_t count);

  /// Drops the strips, as their window has passed.
  void forget();

  /// One strip for each subarray, from cell `index` x kCells of aperture.cells() on. Valid until the next
  /// call.
  [[nodiscard]] std::span<Strip> at(const Aperture& aperture, const Calibration& calibration,
                                    std::size_t index, double doppler_hz);

 private:
  struct Slot {
    std::optional<std::pair<std::size_t, double>> key;
    std::vector<Strip> subarrays;
  };

  std::vector<Slot> slots_;
  std::size_t made_ = 0;
  Compensator compensator_;
};

}  // namespace sarflow
