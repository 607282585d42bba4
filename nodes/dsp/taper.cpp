#include "nodes/dsp/taper.hpp"

#include <array>
#include <cmath>

#include "nodes/dsp/phase.hpp"

namespace sarflow {
namespace {

// Every taper here is a short cosine series.
std::array<double, 4> cosine_terms(Taper taper) {
  switch (taper) {
    case Taper::kTaylor:
      return {1.0, 0.683795, -0.029993, 0.007458};
    case Taper::kHamming:
      return {0.54, 0.46, 0, 0};
    case Taper::kHann:
      return {0.5, 0.5, 0, 0};
    case Taper::kBlackman:
      return {0.42, 0.5, 0.08, 0};
    case Taper::kNone:
      break;
  }
  return {1, 0, 0, 0};
}

double series_at(const std::array<double, 4>& terms, double c) {
  const auto [a0, a1, a2, a3] = terms;
  return (a0 + a1 * c + a2 * (2 * c * c - 1) + a3 * (4 * c * c - 3) * c) / (a0 + a1 + a2 + a3);
}

}  // namespace

double taper_weight(Taper taper, double position) {
  return std::abs(position) > 0.5 ? 0 : series_at(cosine_terms(taper), turn(position).real());
}

void taper_weights(Taper taper, double first_position, double step, std::span<float> weights) {
  const std::array<double, 4> terms = cosine_terms(taper);
  const Complex64 advance = turn(step);
  Complex64 phase = turn(first_position);
  for (std::size_t n = 0; n < weights.size(); ++n, phase *= advance) {
    const bool inside = std::abs(first_position + static_cast<double>(n) * step) <= 0.5;
    weights[n] = inside ? static_cast<float>(series_at(terms, phase.real())) : 0;
  }
}

}  // namespace sarflow
