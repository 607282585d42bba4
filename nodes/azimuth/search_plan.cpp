#include "nodes/azimuth/search_plan.hpp"

#include <algorithm>

#include "nodes/dsp/fft.hpp"
#include "nodes/window/window_maker.hpp"

namespace sarflow {
namespace {

// Under a Hann taper, a walk of three range cells costs about 2.5 dB.
constexpr double kBearableWalkCells = 3;

// The automatic bank stops at this many range-Doppler cells a second, which one core can search.
constexpr double kCellsPerSecond = 100e6;

double window_s(const ChainSettings& settings) {
  return static_cast<double>(settings.window.pulses) / settings.radar.prf_hz;
}

// Folds that hold only the last tenth of the speeds are left to their neighbours.
int highest_fold(const ChainSettings& settings) {
  return static_cast<int>(
      std::lround(0.9 * settings.detect->max_radial_speed_mps / settings.radar.fold_mps()));
}

}  // namespace

std::size_t scaled_cells(const RangeAxis& axis, std::size_t cells) {
  const double scale = std::max(1.0, axis.resolution_m / axis.spacing_m / 2);
  return static_cast<std::size_t>(std::lround(scale * static_cast<double>(cells)));
}

TileShape tile_shape(const ChainSettings& settings, const RangeAxis& axis) {
  TileShape shape{
      .pulses = settings.window.pulses, .bins = fast_fft_length(settings.window.pulses), .halo = 2};
  const double walk_m = settings.detect->max_radial_speed_mps * window_s(settings);
  shape.keystone =
      settings.window.range_walk == RangeWalk::kKeystone ||
      (settings.window.range_walk == RangeWalk::kAuto && walk_m > kBearableWalkCells * axis.resolution_m);

  // A covariance needs many more samples than it has rows, and CFAR needs room for its reference cells.
  const std::size_t wanted = scaled_cells(
      axis, std::max({settings.clutter.training_cells, 12 * group_channels(settings).size(),
                      2 * (settings.detect->reference_cells + settings.detect->guard_cells) + 16}));
  if (shape.keystone) {
    const double fastest_mps = (highest_fold(settings) + 0.5) * settings.radar.fold_mps();
    shape.halo = std::min(axis.cells,
                          static_cast<std::size_t>(0.5 * fastest_mps * window_s(settings) / axis.spacing_m)) +
                 4;
    // Tiles are all as wide, so a few of them are sized to share the swath, with no more overlap than their
    // halos.
    const std::size_t widest = std::max(wanted, 8 * shape.halo);
    const std::size_t few = std::max<std::size_t>(1, (axis.cells + widest / 4) / widest);
    const std::size_t columns = few > 4 ? widest : divide_up(axis.cells, few) + 3 * shape.halo;
    shape.columns = 8 * fast_fft_length((columns + 7) / 8);
  } else {
    const std::size_t tiles = std::max<std::size_t>(1, (axis.cells + wanted / 4) / wanted);
    shape.columns = round_up(tiles > 4 ? wanted : (axis.cells + tiles - 1) / tiles + 2 * shape.halo, 16);
  }
  return shape;
}

double rate_span_hz_per_s(const Aperture& aperture, const Ring& ring) {
  const double platform_mps = norm(reject(aperture.array().velocity_mps, ring.centre_sight()));
  return rate_span_hz_per_s(aperture.settings(), platform_mps, ring.range_m());
}

std::vector<FocusFilter> focus_bank(const Aperture& aperture, const TileShape& shape) {
  constexpr double kMostSteps = 64;
  const ChainSettings& settings = aperture.settings();
  const double rate_span = rate_span_hz_per_s(aperture, aperture.middle_ring());
  const double rate_step = 2 * kBearableSweepBins / square(window_s(settings));
  const auto rates = static_cast<int>(std::lround(std::min(rate_span / rate_step, kMostSteps)));
  const double fold_cells = settings.radar.fold_mps() * window_s(settings) / aperture.axis().resolution_m;
  const int fold_step = std::max(1, static_cast<int>(std::min(kBearableWalkCells / fold_cells, 1e6)));
  const int folds =
      shape.keystone ? std::min(highest_fold(settings) / fold_step, static_cast<int>(kMostSteps)) : 0;

  std::vector<FocusFilter> bank;
  for (int fold = -folds; fold <= folds; ++fold) {
    for (int rate = -rates; rate <= rates; ++rate) bank.push_back({rate * rate_step, fold * fold_step});
  }
  std::ranges::stable_sort(bank, {}, [&](const FocusFilter& filter) {
    return square(filter.rate_hz_per_s / (rate_span + rate_step)) +
           square(filter.fold / ((folds + 1.0) * fold_step));
  });

  std::size_t size = settings.detect->focus_filters;
  if (size == 0) {
    const auto cells = static_cast<double>(aperture.axis().cells * shape.bins * settings.channels.size());
    const double windows_per_s = settings.radar.prf_hz / static_cast<double>(settings.window.hop);
    // An odd number, since the members come in opposite pairs.
    size =
        (std::max<std::size_t>(1, static_cast<std::size_t>(kCellsPerSecond / (cells * windows_per_s))) - 1) |
        1;
  }
  bank.resize(std::min(size, bank.size()));
  return bank;
}

std::vector<TileTask> tile_tasks(const Aperture& aperture, const TileShape& shape,
                                 std::span<const FocusFilter> bank) {
  const CellSpan searched = aperture.searched_cells();
  const std::size_t most_owned = shape.most_cells() - 2 * shape.halo;
  const std::size_t tiles = (searched.count + most_owned - 1) / most_owned;
  // Members that differ only in their fold share all the work ahead of keystone.
  std::vector<FocusFilter> by_rate(bank.begin(), bank.end());
  std::ranges::stable_sort(by_rate, {}, [](const FocusFilter& filter) {
    return std::pair(std::abs(filter.rate_hz_per_s), filter.rate_hz_per_s);
  });
  std::vector<TileTask> tasks;
  for (std::size_t tile = 0; tile < tiles; ++tile) {
    const std::size_t from = searched.count * tile / tiles;
    const CellSpan owned{searched.first + static_cast<std::int64_t>(from),
                         searched.count * (tile + 1) / tiles - from};
    const std::int64_t middle = owned.first + static_cast<std::int64_t>(owned.count / 2);
    const CellSpan cells = aperture.cells().around(middle, shape.most_cells());
    for (std::size_t k = 0; k < by_rate.size(); ++k)
      tasks.push_back({cells, owned, by_rate[k], k, by_rate.size()});
  }
  return tasks;
}

}  // namespace sarflow
