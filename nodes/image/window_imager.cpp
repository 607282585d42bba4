#include "nodes/image/window_imager.hpp"

#include <algorithm>

#include "nodes/dsp/vector_kernels.hpp"
#include "nodes/radiometry/radar_equation.hpp"
#include "nodes/range/range_compressor.hpp"

namespace sarflow {
namespace {

// Over so few cells, range and Doppler are linear in place.
constexpr std::size_t kLinearCells = 32;

/// The chain, focused for the ground's own band, in narrow tiles.
ChainSettings for_still_ground(ChainSettings chain) {
  chain.window.taper = Taper::kTaylor;
  chain.window.range_walk = RangeWalk::kAuto;
  chain.detect->max_radial_speed_mps = 0.5 * chain.radar.fold_mps();
  // About the depth of a car's strip at the resolutions that show a shadow.
  chain.clutter.training_cells = 96;
  return chain;
}

}  // namespace

WindowImager::WindowImager(const ChainSettings& chain)
    : chain_(for_still_ground(chain)),
      axis_(range_axis(chain)),
      efficiency_(taper_efficiency(axis_.taper) * taper_efficiency(chain_.window.taper)),
      transform_(chain_, axis_, tile_shape(chain_, axis_)) {}

void WindowImager::add(const Earth& earth, const Window& window, double time_s, double memory_s) {
  const std::size_t samples = window.pulses() * axis_.cells;
  const std::size_t most = kMostBytes / std::max<std::size_t>(samples * (sizeof(Sample) + sizeof(float)), 1);
  if (most == 0) kept_.clear();
  // It would double the cost, and add little.
  if (time_s < next_s_) return;
  next_s_ = time_s + 0.99 * static_cast<double>(window.pulses()) / chain_.radar.prf_hz;
  auto kept = std::make_unique<Kept>();
  while (!kept_.empty() && (kept_.size() >= most || time_s - kept_.front()->time_s > memory_s)) {
    kept = std::move(kept_.front());  // Its memory serves again.
    kept_.pop_front();
  }
  if (window.usable_channels.empty() || window.pulses() > transform_.shape().bins) return;
  const std::size_t channel = window.usable_channels.front();
  kept->time_s = time_s;
  kept->samples.resize(most > 0 ? samples : 0);
  kept->window = {window.stamps, window.channel_count, window.rows, {channel}};
  for (std::size_t n = 0; n < window.pulses() && most > 0; ++n) {
    RangeRow& row = kept->window.row(n, channel);
    if (row.samples == nullptr) continue;
    std::copy_n(row.samples, axis_.cells, &kept->samples[n * axis_.cells]);
    row.samples = &kept->samples[n * axis_.cells];
  }
  kept->aperture.emplace(chain_, axis_, earth, kept->window);
  kept->tasks = tile_tasks(*kept->aperture, transform_.shape(), std::array{FocusFilter{}});
  kept->maps.resize(kept->tasks.size());
  for (std::vector<float>& map : kept->maps) map.clear();
  kept_.push_back(std::move(kept));
}

std::vector<float> WindowImager::log_power(std::size_t window, const Grid& grid) {
  Kept& kept = *kept_[window];
  std::vector<float> levels(grid.cells(), NAN);
  const std::size_t columns = grid.shape[1];
  for (std::size_t row = 0; row < grid.shape[0]; ++row) {
    MapPoint from = locate(*kept.aperture, grid.position_m({row, 0, 0}));
    for (std::size_t first = 0; first + 1 < columns; first += kLinearCells) {
      const std::size_t steps = std::min(kLinearCells, columns - 1 - first);
      const MapPoint to = locate(*kept.aperture, grid.position_m({row, first + steps, 0}));
      read(kept, from, {(to.cell - from.cell) / steps, (to.bin - from.bin) / steps},
           std::span(levels).subspan(row * columns + first, steps + 1));
      from = to;
    }
  }
  return levels;
}

WindowImager::MapPoint WindowImager::locate(const Aperture& aperture, Vec3 point_m) const {
  const RadarSettings& radar = aperture.settings().radar;
  const ArrayMotion& array = aperture.array();
  const Vec3 sight_m = point_m - array.position_m;
  const double closing_mps = dot(array.velocity_mps, unit(sight_m));
  const double cell =
      (norm(sight_m) - radar.envelope_lead_s() * closing_mps - aperture.range_m(0)) / axis_.spacing_m;
  const double centre_mps = dot(array.velocity_mps, unit(aperture.reference_m(cell) - array.position_m));
  return {cell, (closing_mps - centre_mps) / radar.fold_mps() * static_cast<double>(transform_.shape().bins)};
}

void WindowImager::read(Kept& kept, MapPoint point, MapPoint step, std::span<float> out) {
  const std::size_t bins = transform_.shape().bins;
  const CellSpan searched = kept.aperture->searched_cells();
  if (!std::isfinite(point.bin + step.bin)) return;
  CellSpan owned;
  CellSpan cells;
  const float* levels = nullptr;
  for (float& level : out) {
    if (point.cell >= static_cast<double>(searched.first) &&
        point.cell < static_cast<double>(searched.end() - 1)) {
      const auto cell = static_cast<std::int64_t>(std::floor(point.cell));
      if (!owned.contains(cell)) {
        const auto task = std::ranges::find_if(
            kept.tasks, [cell](const TileTask& one) { return one.owned.contains(cell); });
        owned = task->owned;
        cells = task->cells;
        levels = map(kept, task - kept.tasks.begin()).data();
      }
      if (point.bin < 0 || point.bin >= bins) point.bin -= std::floor(point.bin / bins) * bins;
      const auto bin = std::min(static_cast<std::size_t>(point.bin), bins - 1);
      const float* lower = levels + bin * cells.count + (cell - cells.first);
      const float* upper = levels + (bin + 1 < bins ? bin + 1 : 0) * cells.count + (cell - cells.first);
      const auto up = static_cast<float>(point.bin - bin);
      const float near = lower[0] + up * (upper[0] - lower[0]);
      const float far = lower[1] + up * (upper[1] - lower[1]);
      level = near + static_cast<float>(point.cell - cell) * (far - near);
    }
    point = {point.cell + step.cell, point.bin + step.bin};
  }
}

const std::vector<float>& WindowImager::map(Kept& kept, std::size_t task) {
  std::vector<float>& map = kept.maps[task];
  if (!map.empty()) return map;
  transform_.transform(*kept.aperture, {}, kept.tasks[task], scratch_, tile_);
  map.resize(tile_.bins * tile_.cells());
  for (std::size_t bin = 0; bin < tile_.bins; ++bin)
    log_powers({tile_.row(0, bin), tile_.cells()}, &map[bin * tile_.cells()]);
  return map;
}

}  // namespace sarflow
