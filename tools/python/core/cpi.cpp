#include "tools/python/core/cpi.hpp"

#include <fmt/format.h>
#include <google/protobuf/message.h>

#include <algorithm>

#include "nodes/dsp/hermitian.hpp"
#include "pipeline/graph/imaging_branch.hpp"
#include "pipeline/messages/dwell_message.hpp"
#include "pipeline/messages/track_message.hpp"

namespace sarflow::python {
namespace {

struct Collector final : ReportSink {
  void publish(std::string_view /*topic*/, google::protobuf::Message& message) override {
    messages.push_back(message.SerializeAsString());
  }
  [[nodiscard]] bool wanted(std::string_view /*topic*/) const override { return false; }

  std::vector<std::string> messages;
};

void check_samples(const Samples& given, const Shape& shape, const char* axes) {
  if (given.shape != shape) {
    throw std::invalid_argument(fmt::format("the array's shape is ({}). This stage takes ({}), which is {}",
                                            fmt::join(given.shape, ", "), fmt::join(shape, ", "), axes));
  }
  // Powers of larger samples, summed over a map, would overflow a float.
  constexpr float kLargest = 1e15F;
  if (!std::ranges::all_of(given.values, [](Sample z) {
        return std::abs(z.real()) < kLargest && std::abs(z.imag()) < kLargest;
      }))
    throw std::invalid_argument("the array holds NaN, or values over 1e15. Replace them, or scale it down");
}

/// The transform's bin at that place in ascending order of Doppler.
std::size_t transform_bin(std::size_t place, std::size_t bins) { return (place + bins - bins / 2) % bins; }

/// Fills the tile from `next` on, and returns where it stopped.
const Sample* fill_tile(const Sample* next, Tile& tile) {
  for (std::size_t s = 0; s < tile.subarrays; ++s) {
    for (std::size_t place = 0; place < tile.bins; ++place, next += tile.cells())
      std::copy_n(next, tile.cells(),
                  &tile.samples[(s * tile.bins + transform_bin(place, tile.bins)) * tile.stride]);
  }
  return next;
}

}  // namespace

Shape Cpi::pulse_shape() const {
  return {ready_.window->pulses(), ready_.window->channel_count, aperture().axis().cells};
}

Shape Cpi::map_shape(std::optional<std::size_t> planes) const {
  const std::vector<TileTask>& tasks = ready_.planned->tasks;
  Shape shape{tasks.size(), tile_shape(chain_->config().chain, aperture().axis()).bins,
              tasks.empty() ? 0 : tasks.front().cells.count};
  if (planes) shape.insert(shape.begin() + 1, *planes);
  return shape;
}

Table Cpi::axes() const {
  const Shape shape = map_shape({});
  Array<double> range_m({shape[0], shape[2]});
  Array<std::int64_t> searched(range_m.shape);
  Array<double> doppler_hz;
  Array<double> rate_hz_per_s;
  Array<std::int64_t> fold;
  std::size_t at = 0;
  for (const TileTask& task : ready_.planned->tasks) {
    fold.values.push_back(task.filter.fold);
    rate_hz_per_s.values.push_back(task.filter.rate_hz_per_s);
    for (std::int64_t cell = task.cells.first; cell < task.cells.end(); ++cell, ++at) {
      range_m.values[at] = aperture().range_m(static_cast<double>(cell));
      searched.values[at] = task.owned.contains(cell) ? 1 : 0;
    }
  }
  for (std::size_t place = 0; place < shape[1]; ++place) {
    doppler_hz.values.push_back(signed_bin(transform_bin(place, shape[1]), shape[1]) *
                                aperture().settings().radar.prf_hz / static_cast<double>(shape[1]));
  }
  Array<double> first_range_m;
  for (const RangeRow& row : ready_.window->rows) first_range_m.values.push_back(row.first_range_m);
  first_range_m.shape = {ready_.window->pulses(), ready_.window->channel_count};
  Array<double> range_step_m;
  range_step_m.values = {aperture().axis().spacing_m};
  Array<std::int64_t> time_ns;
  time_ns.values = {aperture().describe().time_ns};
  return {{"time_ns", time_ns}, {"first_range_m", first_range_m}, {"range_step_m", range_step_m},
          {"range_m", range_m}, {"searched", searched},           {"doppler_hz", doppler_hz},
          {"fold", fold},       {"rate_hz_per_s", rate_hz_per_s}};
}

Array<Sample> Cpi::pulses() const {
  Array<Sample> out(pulse_shape());
  const std::vector<RangeRow>& rows = ready_.window->rows;
  for (std::size_t k = 0; k < rows.size(); ++k) {
    if (rows[k].samples != nullptr) std::copy_n(rows[k].samples, out.shape[2], &out.values[k * out.shape[2]]);
  }
  return out;
}

void Cpi::set_pulses(const Samples& pulses) {
  check_samples(pulses, pulse_shape(), "[pulse, channel, cell]");
  std::vector<RangeRow>& rows = ready_.window->rows;
  const std::size_t cells = pulses.shape[2];
  // Windows overlap, so the blocks are not this one's to change.
  own_pulses_.resize(rows.size() * chain_->row_stride());
  for (std::size_t k = 0; k < rows.size(); ++k) {
    Sample* row = &own_pulses_[k * chain_->row_stride()];
    std::copy_n(&pulses.values[k * cells], cells, row);
    rows[k].samples = row;
  }
  tiles_.reset();
  found_.reset();
  chosen_.reset();
  measured_.reset();
}

void Cpi::transform() {
  if (tiles_) return;
  if (!search_) search_ = chain_->calibrate(ready_);
  std::vector<Tile> tiles;
  TileJob job{{ready_.number, search_}};
  for (; job.task < ready_.planned->tasks.size(); ++job.task) {
    chain_->detection().motion_and_azimuth(job);
    tiles.push_back(job.workspace->tile);
  }
  tiles_ = std::move(tiles);
}

Array<Sample> Cpi::maps() {
  transform();
  Array<Sample> out(map_shape(aperture().subarrays().size()));
  Sample* next = out.values.data();
  for (const Tile& tile : *tiles_) {
    for (std::size_t s = 0; s < tile.subarrays; ++s) {
      for (std::size_t place = 0; place < tile.bins; ++place)
        next = std::copy_n(tile.row(s, transform_bin(place, tile.bins)), tile.cells(), next);
    }
  }
  return out;
}

void Cpi::set_maps(const Samples& maps) {
  check_samples(maps, map_shape(aperture().subarrays().size()), "[tile, subarray, bin, cell]");
  transform();
  const Sample* next = maps.values.data();
  for (Tile& tile : *tiles_) next = fill_tile(next, tile);
  found_.reset();
  chosen_.reset();
  measured_.reset();
}

Array<Sample> Cpi::residue() {
  transform();
  const bool pair = method_in_force(aperture()) == ClutterMethod::kDpca;
  Array<Sample> out(map_shape(pair ? 1 : aperture().subarrays().size()));
  Sample* next = out.values.data();
  Canceller canceller;
  for (const Tile& tile : *tiles_) {
    canceller.cancel(aperture(), tile);
    for (std::size_t output = 0; output < out.shape[1]; ++output) {
      for (std::size_t place = 0; place < tile.bins; ++place, next += tile.cells()) {
        const std::size_t bin = transform_bin(place, tile.bins);
        for (std::size_t s = 0; s < tile.subarrays; ++s) {
          const Sample weight(canceller.whitener(bin)[output * tile.subarrays + s]);
          for (std::size_t k = 0; k < tile.cells(); ++k) next[k] += weight * tile.row(s, bin)[k];
        }
      }
    }
  }
  return out;
}

MapCell Cpi::cell_of(std::size_t tile, const Peak& peak) const {
  const Tile& map = (*tiles_)[tile];
  return {tile, map.wrap(map.bins / 2, std::lround(peak.doppler_hz / map.bin_hz)),
          static_cast<std::size_t>(peak.cell - map.cell(0)), 10 * std::log10(peak.snr)};
}

void Cpi::search() {
  if (found_) return;
  transform();
  std::vector<Found> found;
  Pool<TileWorkspace> workspaces([this] {
    return std::make_unique<TileWorkspace>(chain_->threshold(), chain_->config().chain.detect->cfar);
  });
  DetectionBranch& branch = chain_->detection();
  TileJob job{{ready_.number, search_}};
  job.workspace = workspaces.lease();
  for (bool screened = false; job.task < tiles_->size(); screened = DetectionBranch::next_member(job)) {
    std::vector<BinUse> uses = std::move(job.workspace->tile.uses);
    job.workspace->tile = (*tiles_)[job.task];
    if (screened) job.workspace->tile.uses = std::move(uses);
    branch.clutter(job);
    branch.matched_filter(job);
    branch.cfar(job);
    for (const Peak& peak : search_->peaks[job.task]) found.push_back({cell_of(job.task, peak), peak});
  }
  found_ = std::move(found);
}

// To the stages, a residue is what a window with one subarray left would give, which they search uncancelled.
void Cpi::set_residue(const Samples& residue) {
  check_samples(residue, map_shape({}), "[tile, bin, cell]");
  transform();
  std::vector<MapCell> cells;
  if (const std::vector<TileTask>& tasks = ready_.planned->tasks; !tasks.empty()) {
    const Config& config = chain_->config();
    Window window = *ready_.window;
    window.usable_channels = aperture().subarrays().front().channels;
    const Aperture single(config.chain, aperture().axis(), config.earth, window);
    const DetectionPlan plan =
        plan_detection(single, chain_->threshold(), tasks.front().members, tasks.front().cells.count);
    TileWorkspace work(chain_->threshold(), config.chain.detect->cfar);
    const Sample* next = residue.values.data();
    for (std::size_t k = 0; k < tasks.size(); ++k) {
      work.tile = (*tiles_)[k];
      work.tile.subarrays = 1;
      std::ranges::fill(work.tile.samples, Sample{});
      next = fill_tile(next, work.tile);
      work.canceller.cancel(single, work.tile);
      work.filter.search(single, plan.filter, work.tile, work.canceller, work.candidates);
      for (const Peak& peak : work.detector.detect(single, plan.thresholds, work.tile, work.candidates))
        cells.push_back(cell_of(k, peak));
    }
  }
  found_ = peaks_at(cells);
  chosen_.reset();
  measured_.reset();
}

// The refiner needs a filter across the array. Each cell gets the one that is matched to its own snapshot.
std::vector<Cpi::Found> Cpi::peaks_at(std::span<const MapCell> cells) const {
  std::vector<Found> found;
  Canceller canceller;
  const Tile* cancelled = nullptr;
  for (const MapCell& cell : cells) {
    const Tile& tile = (*tiles_)[cell.tile];
    if (std::exchange(cancelled, &tile) != &tile) canceller.cancel(aperture(), tile);
    const std::size_t bin = transform_bin(cell.bin, tile.bins);
    Peak peak{tile.cell(cell.column), tile.doppler_hz(bin), tile.task.filter,
              std::pow(10, 0.1 * cell.snr_db)};
    peak.weights.resize(tile.subarrays);
    peak.snapshot.resize(tile.subarrays);
    tile.snapshot(bin, cell.column, peak.snapshot);
    matched_weights(canceller.whitener(bin), peak.snapshot, peak.weights);
    const double output = std::abs(
        std::inner_product(peak.weights.begin(), peak.weights.end(), peak.snapshot.begin(), Complex64()));
    if (!(output > 0)) continue;  // The radar saw nothing there.
    peak.amplitude = output / std::sqrt(energy(peak.weights));
    for (Complex64& weight : peak.weights) weight *= std::sqrt(peak.snr) / output;
    found.push_back({cell, std::move(peak)});
  }
  return found;
}

Table Cpi::peaks() {
  search();
  Array<std::int64_t> tile;
  Array<std::int64_t> bin;
  Array<std::int64_t> column;
  Array<double> snr_db;
  for (const Found& found : *found_) {
    tile.values.push_back(static_cast<std::int64_t>(found.cell.tile));
    bin.values.push_back(static_cast<std::int64_t>(found.cell.bin));
    column.values.push_back(static_cast<std::int64_t>(found.cell.column));
    snr_db.values.push_back(found.cell.snr_db);
  }
  return {{"tile", tile}, {"bin", bin}, {"cell", column}, {"snr_db", snr_db}};
}

void Cpi::set_peaks(std::span<const MapCell> cells) {
  const Shape shape = map_shape({});
  constexpr double kMostDb = 200;
  for (const MapCell& cell : cells) {
    if (cell.tile < shape[0] && cell.bin < shape[1] && cell.column < shape[2] &&
        std::abs(cell.snr_db) < kMostDb)
      continue;
    throw std::invalid_argument(
        fmt::format("a peak is at ({}, {}, {}) with {} dB. It must lie within ({}), and have a finite SNR",
                    cell.tile, cell.bin, cell.column, cell.snr_db, fmt::join(shape, ", ")));
  }
  search();
  std::vector<Found> chosen;
  std::vector<MapCell> others;
  for (const MapCell& cell : cells) {
    const auto own = std::ranges::find_if(*found_, [&](const Found& found) {
      return found.cell.tile == cell.tile && found.cell.bin == cell.bin && found.cell.column == cell.column &&
             found.cell.snr_db == cell.snr_db;
    });
    own == found_->end() ? others.push_back(cell) : chosen.push_back(*own);
  }
  std::ranges::stable_sort(others, {}, &MapCell::tile);
  std::ranges::move(peaks_at(others), std::back_inserter(chosen));
  chosen_ = std::move(chosen);
  measured_.reset();
}

void Cpi::measure() {
  if (measured_) return;
  search();
  search_->peaks.assign(tiles_->size(), {});
  for (const Found& found : chosen_ ? *chosen_ : *found_)
    search_->peaks[found.cell.tile].push_back(found.peak);
  measured_ = chain_->detection().velocity(*search_, {});
}

std::vector<std::string> Cpi::dwell() {
  measure();
  Collector sink;
  publish_dwell(measured_->dwell, chain_->config().chain, chain_->config().earth, sink);
  return sink.messages;
}

std::vector<std::string> Cpi::track(const std::optional<std::vector<bool>>& kept) {
  measure();
  // A copy, since the tracker amends it.
  auto measured =
      std::make_shared<MeasuredDwell>(MeasuredDwell{measured_->window, nullptr, measured_->dwell});
  if (kept) {
    measured->dwell.plots.clear();
    std::size_t detection = 0;
    for (const Plot& plot : measured_->dwell.plots) {
      if (plot.ground_like || kept->at(detection++)) measured->dwell.plots.push_back(plot);
    }
  }
  Collector sink;
  publish_tracks(chain_->track(ready_, std::move(measured)), chain_->config().earth, sink);
  return sink.messages;
}

std::vector<std::string> Cpi::image() const {
  const Window& window = *ready_.window;
  Config config = chain_->config();
  config.image = config.image.value_or(ImageSettings{});
  config.image->aperture_pulses = config.image->hop_pulses = window.pulses();
  config.image->autofocus = false;
  check_image_size(config, aperture().axis());
  std::vector<CompressedPulse> pulses;
  for (std::size_t n = 0; n < window.pulses(); ++n) {
    const auto rows = std::span(window.rows).subspan(n * window.channel_count, window.channel_count);
    CompressedPulse& pulse =
        pulses.emplace_back(CompressedPulse{window.stamps[n], {rows.begin(), rows.end()}});
    // Frames are counted from a stream's first pulse.
    pulse.stamp.position = n;
    pulse.stamp.burst_start = 0;
  }
  Collector sink;
  Meters meters(window.channel_count, false);
  ImagingBranch(config, aperture().axis(), sink, meters, {}).image({.pulses = pulses, .end = true});
  return sink.messages;
}

}  // namespace sarflow::python
