#pragma once

#include <memory>
#include <span>
#include <string>

#include "nodes/clutter/canceller.hpp"
#include "pipeline/config/config.hpp"

namespace sarflow {

/// Writes the complex data between stages to NumPy files, each with a table of its axes. docs/detection.md
/// gives their layout. The graph's threads call it, and wait for the disk.
class Taps {
 public:
  /// Each request is STAGE=FILE.npy. Throws Error if one cannot be met.
  Taps(std::span<const std::string> requests, const Config& config, bool overwrite);
  ~Taps();

  /// Serial, in order.
  void add_block(const RangeBlock& block);
  /// These two come in any order.
  void start_window(std::size_t number, const Aperture& aperture, const TileShape& shape, const Dwell& dwell);
  void add_tile(std::size_t number, const Aperture& aperture, const Tile& tile, const Canceller& canceller);

  /// Throws Error if a write has failed. The graph's threads cannot report that, so the feeding thread asks.
  void check() const;
  /// Completes the files. Without this, none is left.
  void close();

 private:
  class Array;

  RangeAxis axis_;
  std::size_t subarrays_;
  std::size_t pulses_ = 0;
  std::unique_ptr<Array> range_;
  std::unique_ptr<Array> azimuth_;
  std::unique_ptr<Array> clutter_;
};

}  // namespace sarflow
