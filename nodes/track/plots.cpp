#include "nodes/track/plots.hpp"

#include <algorithm>

namespace sarflow::tracking {

Plots::Plots(const TrackModel& model, const std::shared_ptr<const View>& view, const ClutterDensity& clutter,
             Dwell& dwell) {
  std::vector<Plot*> kept;
  for (Plot& plot : dwell.plots) {
    if (usable(dwell, plot)) kept.push_back(&plot);
  }
  for (const ExcludedArea& area : model.track.excluded) {
    const Vec3 centre_m = model.earth.to_enu(
        {area.centre.latitude_deg, area.centre.longitude_deg, model.earth.origin().height_m});
    const Vec3 up = model.earth.up(centre_m);
    std::erase_if(kept, [&](const Plot* plot) {
      return norm(reject(plot->position_enu_m - centre_m, up)) < area.radius_m;
    });
  }
  std::ranges::stable_sort(kept, {}, [](const Plot* plot) { return plot->range_m.value; });
  entries_ = model.collect<Entry>(kept.size(), [&](std::size_t i, std::vector<Entry>& found) {
    found.push_back({Observation(view, *kept[i]), kept[i], clutter.log_density(*kept[i])});
  });
}

std::span<Plots::Entry> Plots::between(double near_m, double far_m) {
  const auto first = std::ranges::lower_bound(entries_, near_m, {},
                                              [](const Entry& entry) { return entry.seen.range_m.value; });
  return {first, std::find_if(first, entries_.end(),
                              [&](const Entry& entry) { return !(entry.seen.range_m.value <= far_m); })};
}

}  // namespace sarflow::tracking
