#pragma once

#include <complex>
#include <cstdint>

#include "nodes/dsp/math.hpp"

namespace sarflow {

using Complex64 = std::complex<double>;

/// The part of `cycles` in (-1, 1). Phases of millions of cycles are reduced in double before any float
/// sees them.
constexpr double fraction(double cycles) {
  return cycles - static_cast<double>(static_cast<std::int64_t>(cycles));
}

/// exp(j 2 pi cycles), to rounding error, in a fraction of the time of a sine and a cosine.
[[nodiscard]] Complex64 turn(double cycles);

/// turn(constant + slope k + curve k^2) for k = 0, 1, 2 and so on, at two products each.
class Oscillator {
 public:
  Oscillator(double constant_cycles, double slope_cycles, double curve_cycles)
      : value_(turn(constant_cycles)),
        step_(turn(slope_cycles + curve_cycles)),
        bend_(turn(2 * curve_cycles)) {}

  Complex64 next() {
    const Complex64 value = value_;
    value_ *= step_;
    step_ *= bend_;
    return value;
  }

 private:
  Complex64 value_;
  Complex64 step_;
  Complex64 bend_;
};

/// The signed frequency, in bins, of output `bin` of a transform of `length` points.
constexpr double signed_bin(std::size_t bin, std::size_t length) {
  return static_cast<double>(bin) - (2 * bin >= length ? static_cast<double>(length) : 0.0);
}

}  // namespace sarflow
