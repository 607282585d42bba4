#pragma once

#include <cstdint>
#include <mutex>

#include "nodes/clutter/canceller.hpp"

namespace sarflow {

/// A window's range-Doppler power before and after cancellation, shrunk for a display. Each of its bins keeps
/// its strongest cell, so that no target vanishes. Doppler runs from the most negative up, and range is
/// fastest.
class PowerMap {
 public:
  static constexpr double kDbPerCount = 0.5;

  PowerMap(const Aperture& aperture, const TileShape& shape);

  /// Threads may add tiles at the same time.
  void add(const Tile& tile, const Canceller& canceller);

  [[nodiscard]] std::size_t doppler_bins() const { return rows_; }
  [[nodiscard]] std::size_t range_bins() const { return columns_; }
  [[nodiscard]] double first_doppler_hz() const;
  [[nodiscard]] double doppler_step_hz() const { return static_cast<double>(bins_per_row_) * bin_hz_; }
  [[nodiscard]] double first_range_m() const { return first_range_m_; }
  [[nodiscard]] double range_step_m() const { return range_step_m_; }

  /// In counts of kDbPerCount over the receivers' noise, which is not raised by clutter or a jammer as long
  /// as the array can tell them from it.
  [[nodiscard]] std::vector<std::uint8_t> before() const;
  [[nodiscard]] std::vector<std::uint8_t> after() const;

 private:
  void add_row(const Tile& tile, std::size_t bin, std::span<const float> power,
               std::vector<float>& peaks) const;
  [[nodiscard]] double noise() const;

  CellSpan cells_;
  std::size_t bins_;
  double bin_hz_;
  std::size_t bins_per_row_;
  std::size_t cells_per_column_;
  std::size_t rows_;
  std::size_t columns_;
  double first_range_m_;
  double range_step_m_;
  std::mutex mutex_;
  std::vector<float> before_;
  std::vector<float> after_;
  std::vector<double> noises_;  ///< Estimates of a cell's noise power, summed over the subarrays.
  ClutterMethod method_;
  std::size_t subarrays_;
};

}  // namespace sarflow
