#include "nodes/dsp/phase.hpp"

#include <array>

namespace sarflow {

Complex64 turn(double cycles) {
  // A table for the whole steps, and for the rest a series whose next terms are below 1e-16.
  constexpr std::size_t kSteps = 512;
  static const auto kTable = [] {
    std::array<Complex64, kSteps> table;
    for (std::size_t k = 0; k < kSteps; ++k)
      table[k] = std::polar(1.0, 2 * kPi * static_cast<double>(k) / kSteps);
    return table;
  }();
  if (!(std::abs(cycles) < 1e15)) return std::polar(1.0, 2 * kPi * std::fmod(cycles, 1.0));
  const auto steps = static_cast<std::int64_t>(cycles * kSteps);
  const double x = (cycles * kSteps - static_cast<double>(steps)) * (2 * kPi / kSteps);
  const double xx = x * x;
  const Complex64 rest{1 + xx * (-1.0 / 2 + xx * (1.0 / 24 - xx * (1.0 / 720))),
                       x * (1 + xx * (-1.0 / 6 + xx * (1.0 / 120)))};
  return kTable[static_cast<std::size_t>(steps) % kSteps] * rest;
}

}  // namespace sarflow
