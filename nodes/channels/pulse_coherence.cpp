#include "nodes/channels/pulse_coherence.hpp"

#include <algorithm>
#include <utility>

#include "nodes/dsp/vector_kernels.hpp"

namespace sarflow {
namespace {

constexpr std::size_t kMostJitterCells = 2;
// Over 30 cells of noise pass this once in several thousand pairs.
constexpr float kCorrelated = 0.6F;
// At that correlation the noise alone makes the mean of 1 - cos(step) 0.05. A jitter of 0.26 rad makes it
// this, and spreads the clutter 12 dB under itself.
constexpr double kRandomSteps = 0.2;
// A walk of the range gate makes one step in a look, and a loose trigger many.
constexpr double kJitteredShare = 0.1;

}  // namespace

std::optional<PulseCoherence> pulse_coherence(const GroundLook& look, std::size_t channel) {
  constexpr std::size_t kFewestCells = 32;
  if (look.cells() < kFewestCells) return std::nullopt;
  const std::size_t cells = look.cells() - 2 * kMostJitterCells;
  // Each cell counts the same, or a bright point would speak for the ground.
  std::vector<float> scales(look.cells(), 1e-30F);
  for (std::size_t n = 0; n < look.pulses(); ++n) {
    const std::span<const Sample> pulse = look.pulse(channel, n);
    for (std::size_t k = 0; k < scales.size(); ++k) scales[k] += std::norm(pulse[k]);
  }
  for (float& scale : scales) scale = 1 / std::sqrt(scale);

  std::vector<Sample> before(look.cells());
  std::vector<Sample> now(look.cells());
  Sample last_phase;
  double correlated = 0, jittered = 0, steps = 0, step_sum = 0;
  for (std::size_t n = 0; n < look.pulses(); ++n, std::swap(before, now)) {
    std::ranges::transform(look.pulse(channel, n), scales, now.begin(), std::multiplies<>());
    const auto at = [&](const std::vector<Sample>& row, std::size_t lag) {
      return std::span(row).subspan(lag, cells);
    };
    const auto earlier = at(before, kMostJitterCells);
    const Sample straight = inner_product(earlier, at(now, kMostJitterCells));
    float shifted = 0;
    for (std::size_t lag = 0; lag <= 2 * kMostJitterCells; ++lag)
      shifted = std::max(shifted, std::abs(inner_product(earlier, at(now, lag))));
    const float whole = std::sqrt(inner_product(earlier, earlier).real() *
                                  inner_product(at(now, kMostJitterCells), at(now, kMostJitterCells)).real());
    const Sample previous = std::exchange(last_phase, Sample{});
    if (!(shifted > kCorrelated * whole)) continue;
    ++correlated;
    if (shifted > 1.1F * std::abs(straight)) {
      ++jittered;
      continue;
    }
    last_phase = straight / std::abs(straight);
    if (previous == Sample{}) continue;
    ++steps;
    step_sum += 1 - (last_phase * std::conj(previous)).real();
  }
  if (correlated < 0.7 * static_cast<double>(look.pulses())) return std::nullopt;
  if (jittered > std::max(kJitteredShare * correlated, 3.0)) return PulseCoherence::kJitteredStart;
  return step_sum > kRandomSteps * steps ? PulseCoherence::kRandomPhase : PulseCoherence::kCoherent;
}

}  // namespace sarflow
