#pragma once

// Echoes are not drawn one by one. Each is put on a fine grid of delays, spread over four cells by a cubic
// B-spline, and one FFT of that grid then gives the spectrum of them all.

#include <array>
#include <complex>
#include <span>

#include "nodes/dsp/buffer.hpp"

namespace sarflow::simulate {

/// Cells to a sample. The spline's first alias is then (1/7)^4, or -68 dB, at the very edge of the band.
inline constexpr std::size_t kCellsPerSample = 4;

/// Where an echo falls on the line, and with which phase. Its lag is its delay less the pulse's `delay_s`.
struct DelayScale {
  std::size_t cells = 0;
  double zero_cell = 0;
  double cells_per_s = 0;
  double carrier_hz = 0;
  double video_hz_per_s = 0;  ///< The chirp rate, for the residual video phase of dechirp.

  [[nodiscard]] double cell(double lag_s) const { return zero_cell + cells_per_s * lag_s; }
  [[nodiscard]] double phase_cycles(double lag_s) const {
    return lag_s * (0.5 * video_hz_per_s * lag_s - carrier_hz);
  }
  /// The spline must fit on the line.
  [[nodiscard]] bool holds(double at_cell) const {
    return at_cell >= 1 && at_cell < static_cast<double>(cells) - 2;
  }
};

/// The sums of amplitude x fraction^k, for k from 0 to 3, over the echoes within one cell. Adding to these is
/// one aligned update, where the spline's four taps would overlap those of the next echo.
struct alignas(32) Moments {
  std::array<float, 4> real{};
  std::array<float, 4> imag{};
};

inline void spread(std::span<Sample> line, std::size_t cell, Sample m0, Sample m1, Sample m2, Sample m3) {
  constexpr float kSixth = 1.0F / 6;
  line[cell - 1] += kSixth * (m0 - m3) + 0.5F * (m2 - m1);
  line[cell] += 4 * kSixth * m0 - m2 + 0.5F * m3;
  line[cell + 1] += kSixth * m0 + 0.5F * (m1 + m2 - m3);
  line[cell + 2] += kSixth * m3;
}

inline void add_echo(std::span<Sample> line, double at_cell, Sample amplitude) {
  const auto cell = static_cast<std::size_t>(at_cell);
  const auto f = static_cast<float>(at_cell - static_cast<double>(cell));
  spread(line, cell, amplitude, f * amplitude, f * f * amplitude, f * f * f * amplitude);
}

/// Leaves `moments` cleared.
inline void add_moments(std::span<Sample> line, std::span<Moments> moments) {
  for (std::size_t cell = 1; cell + 2 < moments.size(); ++cell) {
    const auto& [re, im] = moments[cell];
    spread(line, cell, {re[0], im[0]}, {re[1], im[1]}, {re[2], im[2]}, {re[3], im[3]});
    moments[cell] = {};
  }
}

}  // namespace sarflow::simulate
