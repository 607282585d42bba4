#include "nodes/dsp/taper_envelope.hpp"

#include <algorithm>

#include "nodes/dsp/phase.hpp"

namespace sarflow {
namespace {

constexpr double kStepsPerResolution = 8;
constexpr std::size_t kSteps = 256;

}  // namespace

TaperEnvelope::TaperEnvelope(Taper taper) : levels_(kSteps) {
  constexpr int kPoints = 256;
  for (int k = 0; k < kPoints; ++k) {
    const double position = 0.5 * (k + 0.5) / kPoints;
    const Complex64 step = turn(position / kStepsPerResolution);
    Complex64 term = taper_weight(taper, position);
    for (double& level : levels_) {
      level += term.real();
      term *= step;
    }
  }
  double highest = 0;
  for (std::size_t step = kSteps; step-- > 0;)
    levels_[step] = highest = std::max(highest, std::abs(levels_[step]));
  // The last steps may lie in a null, so the tail hangs from a whole lobe earlier.
  levels_.resize(kSteps - static_cast<std::size_t>(kStepsPerResolution));
  for (double& level : levels_) level /= highest;
}

double TaperEnvelope::at(double resolutions) const {
  const double step = std::max(resolutions, 0.0) * kStepsPerResolution;
  const auto last = static_cast<double>(levels_.size() - 1);
  return step < last ? levels_[static_cast<std::size_t>(step)] : levels_.back() * last / step;
}

double TaperEnvelope::reach(double level) const {
  const auto steps = std::ranges::lower_bound(levels_, level, std::greater<>()) - levels_.begin();
  return static_cast<double>(steps) * std::max(1.0, levels_.back() / level) / kStepsPerResolution;
}

}  // namespace sarflow
