#pragma once

// How a window is cut into tiles, and which motions each tile is focused for.

#include <vector>

#include "nodes/motion/aperture.hpp"

namespace sarflow {

/// One member of the focusing bank.
struct FocusFilter {
  double rate_hz_per_s = 0;  ///< Doppler rate, relative to the ground's.
  int fold = 0;              ///< Keystone straightens the range walk of targets this many PRFs up.
};

/// A stretch of range that passes through the Doppler transform, cancellation and CFAR while it is in cache.
struct TileTask {
  CellSpan cells;
  CellSpan owned;  ///< The cells whose detections are this tile's to report. The rest is overlap.
  FocusFilter filter;
  // A tile's tasks stand together, the member for still ground first, and run in turn on one scratch.
  std::size_t member = 0;
  std::size_t members = 1;
};

/// What a member of the focusing bank does in one Doppler bin.
enum class BinUse : std::uint8_t { kNone, kReference, kSearch };

/// What stays the same for every window of a stream.
struct TileShape {
  std::size_t pulses = 0;
  std::size_t bins = 0;     ///< The Doppler transform's length.
  std::size_t columns = 0;  ///< A multiple of 16.
  std::size_t halo = 0;     ///< Cells at each end that only serve their neighbours.
  bool keystone = false;

  /// Keystone shifts range circularly, so it keeps a halo of zeros between the two ends.
  [[nodiscard]] std::size_t most_cells() const { return columns - (keystone ? halo : 0); }
};

/// The config counts range cells as a radar sampled at up to twice its bandwidth has them. This gives
/// the same distance in the cells of `axis`, so that a guard still clears a main lobe when sampling is finer.
[[nodiscard]] std::size_t scaled_cells(const RangeAxis& axis, std::size_t cells);

/// `settings.window` is complete, and `settings.detect` is set.
[[nodiscard]] TileShape tile_shape(const ChainSettings& settings, const RangeAxis& axis);

/// The largest Doppler rate, relative to the ground's, of a target on this ring.
[[nodiscard]] double rate_span_hz_per_s(const Aperture& aperture, const Ring& ring);

/// The bank for a window, likeliest first. Unless detect.focus_filters says otherwise, it has as many members
/// as the targets' speeds call for and the data rate leaves time for.
[[nodiscard]] std::vector<FocusFilter> focus_bank(const Aperture& aperture, const TileShape& shape);

[[nodiscard]] std::vector<TileTask> tile_tasks(const Aperture& aperture, const TileShape& shape,
                                               std::span<const FocusFilter> bank);

}  // namespace sarflow
