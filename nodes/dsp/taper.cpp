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

}  // namespace

double taper_weight(Taper taper, double position) {
  if (std::abs(position) > 0.5) return 0;
  const auto [a0, a1, a2, a3] = cosine_terms(taper);
  const double c = turn(position).real();
  return (a0 + a1 * c + a2 * (2 * c * c - 1) + a3 * (4 * c * c - 3) * c) / (a0 + a1 + a2 + a3);
}

}  // namespace sarflow
