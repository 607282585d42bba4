#include "nodes/velocity/sub_times_loader.hpp"

#include <algorithm>

namespace sarflow {
namespace {

// The first stretch of cells, from `from` on, that is wanted without a break. It may be cut short at `most`.
CellSpan next_wanted(std::span<const SubTimes> planned, std::int64_t from, std::size_t most) {
  std::optional<std::int64_t> first;
  for (const SubTimes& data : planned) {
    const std::int64_t start = std::max(from, data.cells().first);
    if (data.cells().end() > from) first = std::min(first.value_or(start), start);
  }
  CellSpan stretch{first.value_or(from), 0};
  while (stretch.count < most) {
    const auto next = std::ranges::find_if(
        planned, [&](const SubTimes& data) { return data.cells().contains(stretch.end()); });
    if (next == planned.end()) break;
    stretch.count = std::min(most, static_cast<std::size_t>(next->cells().end() - stretch.first));
  }
  return stretch;
}

}  // namespace

bool SubTimesLoader::can_share(const Aperture& aperture) {
  return !aperture.takes_turns() ||
         std::ranges::all_of(aperture.subarrays(), [](const Subarray& s) { return s.channels.size() == 1; });
}

void SubTimesLoader::load(const Aperture& aperture, const Calibration& calibration,
                          std::span<SubTimes> planned) {
  // Half of the second-level cache of a small core.
  constexpr std::size_t kStripBytes = std::size_t{256} << 10;
  const std::size_t most =
      std::clamp(kStripBytes / (aperture.pulses() * sizeof(Sample)) / Strip::kBlock * Strip::kBlock,
                 2 * Strip::kBlock, Compensator::kMostCells);
  for (CellSpan cells = next_wanted(planned, aperture.cells().first, most); cells.count > 0;
       cells = next_wanted(planned, cells.end(), most)) {
    compensator_.select(aperture, calibration, cells);
    for (std::size_t s = 0; s < aperture.subarrays().size(); ++s) {
      compensator_.load(s, {.doppler_hz = planned.front().removed().doppler_hz}, {}, aperture.pulses(),
                        strip_);
      for (SubTimes& data : planned) data.take(aperture, s, cells, strip_);
    }
  }
}

}  // namespace sarflow
