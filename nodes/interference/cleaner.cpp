#include "nodes/interference/cleaner.hpp"

#include <algorithm>

#include "nodes/dsp/vector_kernels.hpp"
#include "nodes/interference/converter_limit.hpp"

namespace sarflow {
namespace {

constexpr float kBurstRatio = 4;

void remove_steady(const CleaningPlan& plan, PulseBatch& batch, std::size_t pulse) {
  for (std::size_t c = 0; c < batch.channels; ++c) {
    const std::span<Sample> row = batch.row(pulse, c);
    if (row.empty()) continue;
    if (plan.converter_limit && reaches(row, *plan.converter_limit))
      batch.health[pulse * batch.channels + c] = PulseHealth::kClipped;
    if (plan.tones) plan.tones->project_out(row);
    if (plan.leakage) add_scaled(std::span(*plan.leakage).subspan(c * row.size(), row.size()), -1, row);
  }
}

// An echo may have walked in from the next stretch.
bool stands_out(std::span<const float> energies, std::span<const float> expected, std::size_t k) {
  return energies[k] > kBurstRatio * expected[k] &&
         energies[k] > kBurstRatio * expected[k - (k > 0 ? 1 : 0)] &&
         energies[k] > kBurstRatio * expected[std::min(k + 1, expected.size() - 1)];
}

}  // namespace

void stretch_energies(PulseBatch& batch, std::size_t pulse, std::vector<float>& energies) {
  const std::size_t stretches = divide_up(batch.samples, kBurstStretch);
  energies.assign(2 * stretches, 0);
  float rows = 0;
  for (std::size_t c = 0; c < batch.channels; ++c) {
    if (batch.row(pulse, c).empty()) continue;
    block_energies(batch.row(pulse, c), kBurstStretch, std::span(energies).last(stretches));
    for (std::size_t k = 0; k < stretches; ++k) energies[k] += energies[stretches + k];
    ++rows;
  }
  energies.resize(stretches);
  for (float& energy : energies) energy /= std::max(rows, 1.0F);
}

Cleaner::Blanked Cleaner::clean(const CleaningPlan& plan, const Unpacker& unpacker,
                                std::span<const PulseSet> block, std::size_t first, PulseBatch& batch) {
  if (plan.fills_blanks) filler_.fill(unpacker, block, first, batch);
  Blanked blanked;
  for (std::size_t n = 0; n < batch.pulses; ++n) {
    remove_steady(plan, batch, n);
    if (plan.usual_energies.empty()) continue;
    stretch_energies(batch, n, energies_);
    bool suspect = false;
    for (std::size_t k = 0; k < energies_.size(); ++k)
      suspect |= stands_out(energies_, plan.usual_energies, k);
    if (!suspect || !ask_neighbours(plan, unpacker, block, first + n)) continue;
    const std::size_t samples = blank(batch, n);
    blanked.samples += samples;
    blanked.pulses += samples > 0 ? 1 : 0;
  }
  if (plan.sums) plan.sums->add(first, batch);
  return blanked;
}

bool Cleaner::ask_neighbours(const CleaningPlan& plan, const Unpacker& unpacker,
                             std::span<const PulseSet> block, std::size_t pulse) {
  // The second highest of four: one may have been hit too, while an echo that has come to stay is in two.
  constexpr std::size_t kNeighbours = 4;
  const std::size_t count = std::min(kNeighbours + 1, block.size());
  const std::size_t from = std::min(pulse - std::min(pulse, kNeighbours / 2), block.size() - count);
  std::vector<float> highest(energies_.size());
  std::vector<float> energies;
  expected_.assign(energies_.size(), 0);
  for (std::size_t other = from; other < from + count; ++other) {
    if (other == pulse) continue;
    unpacker.unpack(block.subspan(other, 1), neighbour_);
    remove_steady(plan, neighbour_, 0);
    stretch_energies(neighbour_, 0, energies);
    for (std::size_t k = 0; k < energies.size(); ++k) {
      expected_[k] = std::max(expected_[k], std::min(highest[k], energies[k]));
      highest[k] = std::max(highest[k], energies[k]);
    }
  }
  if (count < 4) expected_ = highest;
  return std::ranges::max(expected_) > 0;
}

std::size_t Cleaner::blank(PulseBatch& batch, std::size_t pulse) {
  std::size_t zeroed = 0;
  std::size_t done = 0;
  for (std::size_t k = 0; k < energies_.size(); ++k) {
    if (!stands_out(energies_, expected_, k)) continue;
    // Its edges reach into the stretches on both sides.
    const std::size_t from = std::max(done, (k - (k > 0 ? 1 : 0)) * kBurstStretch);
    done = std::min((k + 2) * kBurstStretch, batch.samples);
    zeroed += done - from;
    for (std::size_t c = 0; c < batch.channels; ++c) {
      if (batch.row(pulse, c).empty()) continue;
      std::ranges::fill(batch.row(pulse, c).subspan(from, done - from), Sample{});
      batch.health[pulse * batch.channels + c] = PulseHealth::kBlanked;
    }
  }
  return zeroed;
}

}  // namespace sarflow
