#include "nodes/velocity/ground_strips.hpp"

#include <algorithm>

namespace sarflow {

CellSpan GroundStrips::whole(const Aperture& aperture, std::int64_t cell, std::size_t count) {
  const CellSpan all = aperture.cells();
  const CellSpan centred = all.around(cell, round_up(count, kCells));
  const auto from = static_cast<std::size_t>(centred.first - all.first);
  // Towards the far end, the last strip may be short.
  const bool last = centred.end() + static_cast<std::int64_t>(kCells / 2) > all.end();
  const std::size_t first = (from + (last ? 0 : kCells / 2)) / kCells * kCells;
  return {all.first + static_cast<std::int64_t>(first), last ? all.count - first : centred.count};
}

void GroundStrips::forget() {
  for (Slot& slot : slots_) slot.key.reset();
  made_ = 0;
}

std::span<Strip> GroundStrips::at(const Aperture& aperture, const Calibration& calibration, std::size_t index,
                                  double doppler_hz) {
  const auto& subarrays = aperture.subarrays();
  const bool doppler_matters =
      aperture.takes_turns() &&
      std::ranges::any_of(subarrays, [](const Subarray& s) { return s.channels.size() > 1; });
  const std::pair key{index, doppler_matters ? doppler_hz : 0};
  if (const auto kept = std::ranges::find(slots_, key, &Slot::key); kept != slots_.end())
    return kept->subarrays;

  const std::size_t most = std::clamp<std::size_t>(
      kKeptBytes / (subarrays.size() * aperture.pulses() * kCells * sizeof(Sample)), 1, 32);
  const std::size_t place = made_++ % most;
  if (place >= slots_.size()) slots_.resize(place + 1);
  Slot& slot = slots_[place];
  slot.key = key;
  slot.subarrays.resize(subarrays.size());
  const CellSpan all = aperture.cells();
  compensator_.select(
      aperture, calibration,
      {all.first + static_cast<std::int64_t>(index * kCells), std::min(kCells, all.count - index * kCells)});
  for (std::size_t s = 0; s < subarrays.size(); ++s)
    compensator_.load(s, {.doppler_hz = key.second}, {}, aperture.pulses(), slot.subarrays[s]);
  return slot.subarrays;
}

}  // namespace sarflow
