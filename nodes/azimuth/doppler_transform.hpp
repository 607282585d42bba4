#pragma once

#include <chrono>
#include <optional>

#include "nodes/azimuth/keystone.hpp"
#include "nodes/azimuth/search_plan.hpp"
#include "nodes/dsp/column_fft.hpp"
#include "nodes/motion/compensator.hpp"

namespace sarflow {

/// The range-Doppler maps of one tile, a map for each subarray. Bins are in transform order. A steady
/// target's peak equals its amplitude in one compressed pulse.
struct Tile {
  TileTask task;
  std::size_t subarrays = 0;
  std::size_t bins = 0;
  double bin_hz = 0;
  std::size_t stride = 0;
  Buffer<Sample> samples;
  /// By bin, or empty if all are searched. A bin that is of no use holds finite values of no meaning.
  std::vector<BinUse> uses;

  [[nodiscard]] bool is_formed(std::size_t bin) const { return uses.empty() || uses[bin] != BinUse::kNone; }
  [[nodiscard]] bool is_searched(std::size_t bin) const {
    return uses.empty() || uses[bin] == BinUse::kSearch;
  }
  [[nodiscard]] std::size_t cells() const { return task.cells.count; }
  /// Rows may be read this far. Past cells() they hold finite values of no meaning.
  [[nodiscard]] std::size_t padded_cells() const { return round_up(cells(), 16); }
  [[nodiscard]] double doppler_hz(std::size_t bin) const { return signed_bin(bin, bins) * bin_hz; }
  /// A column's cell on the walking range grid.
  [[nodiscard]] std::int64_t cell(std::size_t column) const {
    return task.cells.first + static_cast<std::int64_t>(column);
  }
  /// The bin that is `step` on from `bin`, for steps shorter than the map. Doppler wraps.
  [[nodiscard]] std::size_t wrap(std::size_t bin, std::ptrdiff_t step) const {
    const auto count = static_cast<std::ptrdiff_t>(bins);
    const std::ptrdiff_t moved = static_cast<std::ptrdiff_t>(bin) + step;
    return static_cast<std::size_t>(moved < 0 ? moved + count : (moved >= count ? moved - count : moved));
  }
  [[nodiscard]] const Sample* row(std::size_t subarray, std::size_t bin) const {
    return &samples[(subarray * bins + bin) * stride];
  }
  /// One cell of every subarray.
  void snapshot(std::size_t bin, std::size_t column, std::span<Complex64> out) const {
    for (std::size_t s = 0; s < subarrays; ++s) out[s] = row(s, bin)[column];
  }
};

/// Motion compensation and the Doppler filter bank, fused: each strip of a tile is compensated, tapered and
/// transformed while it is in cache.
class DopplerTransform {
 public:
  struct Scratch {
    Compensator compensator;
    Strip strip;
    std::vector<Keystone::Spectra> spectra;   ///< By subarray, if the members of a bank are to share them.
    std::chrono::nanoseconds compensating{};  ///< The part of the last call that went on motion compensation.
  };

  DopplerTransform(const ChainSettings& settings, const RangeAxis& axis, const TileShape& shape);

  [[nodiscard]] const TileShape& shape() const { return shape_; }
  /// The share of a target's amplitude that keystone may scatter around it.
  [[nodiscard]] double keystone_error() const { return keystone_ ? keystone_->error() : 0; }

  /// Forms the bins that `tile.uses` asks for. For any member but the first, `scratch` and `tile` are as an
  /// earlier member of the same tile left them.
  void transform(const Aperture& aperture, const Calibration& calibration, const TileTask& task,
                 Scratch& scratch, Tile& tile) const;

 private:
  void compensate_and_transform(const Aperture& aperture, const Calibration& calibration, Scratch& scratch,
                                Tile& tile) const;

  TileShape shape_;
  std::size_t stride_;
  ColumnFft columns_;
  std::optional<Keystone> keystone_;
};

}  // namespace sarflow
