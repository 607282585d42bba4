#pragma once

#include <span>
#include <vector>

#include "nodes/dsp/fft.hpp"
#include "nodes/stream/pulse.hpp"

namespace sarflow {

/// A short run of pulses in one strip of range, on every channel, and its range-Doppler maps. Nothing in it
/// rests on the nav's attitude or on the lever arms, so it can show what is wrong with those.
///
/// Levels are in dB, and are averaged as such, which a mover or a bright point hardly raises.
class GroundLook {
 public:
  GroundLook(std::size_t channels, std::size_t pulses, std::size_t cells);

  /// Takes that pulse's cells from `first_cell` of the walking grid on. Pulse 0 starts a new look.
  void gather(std::size_t pulse, std::span<const RangeRow> rows, std::int64_t first_cell);
  void transform();

  [[nodiscard]] std::size_t pulses() const { return pulses_; }
  [[nodiscard]] std::size_t cells() const { return cells_; }
  /// The channels that lost no more than an eighth of the look.
  [[nodiscard]] const std::vector<std::size_t>& present() const { return present_; }

  /// These are by range cell. The first is for before transform(), and the rest for after.
  [[nodiscard]] std::span<const Sample> pulse(std::size_t channel, std::size_t n) const {
    return std::span(samples_[channel]).subspan(n * cells_, cells_);
  }
  /// Under a Hann taper that comes `early_pulses` before the look's own.
  void tapered_bin(std::size_t channel, std::size_t bin, double early_pulses, std::span<Sample> out) const;
  [[nodiscard]] std::span<const float> levels_db(std::size_t channel) const { return levels_db_[channel]; }
  /// By Doppler bin: the mean level over range.
  [[nodiscard]] std::span<const float> spectrum_db(std::size_t channel) const { return spectra_db_[channel]; }

 private:
  std::size_t pulses_;
  std::size_t cells_;
  Fft fft_;
  std::vector<Buffer<Sample>> samples_;
  std::vector<std::vector<float>> levels_db_;
  std::vector<std::vector<float>> spectra_db_;
  std::vector<std::size_t> lost_;
  std::vector<std::size_t> present_;
};

}  // namespace sarflow
