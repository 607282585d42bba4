#pragma once

#include <random>

#include "nodes/azimuth/doppler_transform.hpp"

namespace sarflow::test {

/// One window of compressed pulses in closed form, for testing a stage alone. The radar flies north at 100
/// m/s and has the origin abeam at mid-window, 3 km to its right. There are no tapers unless a test sets
/// them, so noise is independent from cell to cell and from bin to bin.
class IdealWindow {
 public:
  static constexpr double kSpeedMps = 100;

  /// Phase centres at these places along the aircraft.
  [[nodiscard]] static ChainSettings radar(const std::vector<double>& forward_m, std::size_t cells = 256);

  explicit IdealWindow(ChainSettings chain, unsigned seed = 1);
  IdealWindow(const IdealWindow&) = delete;

  /// Replaces every sample with noise of power 1, which fills the radar's band as a matched filter leaves it.
  void make_noise();
  /// `amplitude` is in one pulse, at the beam's centre.
  void add_point(Vec3 position_m, Vec3 velocity_mps, Complex64 amplitude);
  /// Gaussian clutter of that power in a cell of one pulse.
  void add_ground(double power);
  /// Noise of that power, whose phase grows by that much from one channel to the next. The aperture allows
  /// for it.
  void add_jammer(double power, double step_cycles);
  void scale_channel(std::size_t channel, Complex64 gain);

  /// A tile of the first `cells` cells, with noise of power 1 in place of a transform of the pulses.
  [[nodiscard]] Tile noise_tile(std::size_t cells);
  [[nodiscard]] static Sample& at(Tile& tile, std::size_t subarray, std::size_t bin, std::size_t column) {
    return tile.samples[(subarray * tile.bins + bin) * tile.stride + column];
  }
  /// Complex normal, of power 1.
  [[nodiscard]] Complex64 normal() { return {normal_(random_), normal_(random_)}; }

  [[nodiscard]] const Aperture& aperture() const { return *aperture_; }
  [[nodiscard]] const ChainSettings& chain() const { return chain_; }
  [[nodiscard]] const RangeAxis& axis() const { return axis_; }

 private:
  ChainSettings chain_;
  RangeAxis axis_;
  Earth earth_{Geodetic{48, 11, 0}};
  std::mt19937 random_;
  std::normal_distribution<double> normal_{0, std::sqrt(0.5)};
  std::vector<Sample> samples_;
  Window window_;
  std::unique_ptr<Aperture> aperture_;
};

}  // namespace sarflow::test
