#include "tools/image/grey.hpp"

#include <algorithm>

#include "pipeline/messages/image_view.hpp"

namespace sarflow::picture {

GreyScale GreyScale::fitted(std::vector<float> levels_db) {
  std::erase_if(levels_db, [](float level_db) { return !std::isfinite(level_db); });
  if (levels_db.empty()) return {};
  const auto quantile = [&](double share) {
    const auto place = levels_db.begin() + static_cast<std::ptrdiff_t>(share * (levels_db.size() - 1.0));
    std::nth_element(levels_db.begin(), place, levels_db.end());
    return *place;
  };
  const float middle_db = quantile(0.5);
  const float white_db = std::max({quantile(0.999), middle_db + 15, quantile(1) - 25});
  return {std::max(middle_db - 10, white_db - 45), white_db};
}

std::uint8_t GreyScale::grey(float level) const {
  if (!std::isfinite(level)) return 0;
  return static_cast<std::uint8_t>(
      std::lround(255 * std::clamp((level - black) / (white - black), 0.0F, 1.0F)));
}

PlanView from_above(const Picture& picture) {
  const Grid& grid = picture.grid;
  const auto [down, across, through] = axes_from_above(grid);
  const bool mirrored = cross(grid.step_m[down], grid.step_m[across]).z < 0;
  const std::size_t rows = grid.shape[down];
  PlanView view{{.first_m = grid.first_m + (mirrored ? rows - 1.0 : 0) * grid.step_m[down] +
                            0.5 * (grid.shape[through] - 1.0) * grid.step_m[through],
                 .step_m = {(mirrored ? -1 : 1) * grid.step_m[down], grid.step_m[across]},
                 .shape = {rows, grid.shape[across], 1}},
                std::vector<float>(rows * grid.shape[across])};
  for (std::size_t offset = 0; offset < picture.samples.size(); ++offset) {
    const CellIndex cell{offset / grid.shape[2] / grid.shape[1], offset / grid.shape[2] % grid.shape[1],
                         offset % grid.shape[2]};
    const float power = std::norm(picture.samples[offset]);
    float& brightest =
        view.power[view.grid.offset({mirrored ? rows - 1 - cell[down] : cell[down], cell[across], 0})];
    if (std::isfinite(power)) brightest = std::max(brightest, power);
  }
  return view;
}

}  // namespace sarflow::picture
