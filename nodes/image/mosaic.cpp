#include "nodes/image/mosaic.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "nodes/image/sighting.hpp"
#include "sarflow/error.hpp"

namespace sarflow {
namespace {

// A beam that yaws or scans comes back to a tile within this time, and its aperture should stay whole.
constexpr double kIdleS = 1;
// Only one pulse in so many, and the last, is asked which tiles it lights. The weight at the beam's edge is
// 0.
constexpr std::size_t kProbeStride = 16;
// Neighbours should agree on autofocus, since it shifts the image a little. Each closing keeps this share of
// what earlier tiles said.
constexpr double kSharpnessMemory = 0.9;
// In straight flight a point is lit through the beam's own angle, give or take the yaw. A beam that holds it
// for this many times that is orbiting or scanning, and would resolve more than the samples can hold.
constexpr double kLingering = 1.5;

/// On a slope, a step along the ground is also a step in height. This is the worst for the hull's relief.
Spectrum on_relief(Spectrum spectrum, const Hull& hull, Vec3 up) {
  const auto tilt = [&](Vec3 half_m) {
    return (std::abs(dot(half_m, up)) + 2 * norm(hull.half_m[2])) / norm(reject(half_m, up));
  };
  const double slope = std::min(std::hypot(tilt(hull.half_m[0]), tilt(hull.half_m[1])), 1.0);
  const Vec3 level_per_m = reject(spectrum.range_per_m, up);
  spectrum.range_per_m = level_per_m + slope * std::abs(dot(spectrum.range_per_m, up)) * unit(level_per_m);
  return spectrum;
}

}  // namespace

struct Mosaic::Tile {
  MosaicTile result;
  Grid cells;
  Subdivision subdivision;
  std::optional<Backprojector> backprojector;
  std::vector<Sample> corrected_samples;
  std::optional<ImageSum> sum;  ///< Of the present look, and the same after autofocus.
  std::optional<ImageSum> corrected_sum;
  std::optional<GroundGain> gain;
  bool in_look = false;
  double planned_rad = 0;  ///< The aperture that its samples are for.
  bool lingers = false;
  std::array<std::optional<Vec3>, 8> first_sights;  ///< Of each corner, when this look first lit it.
  double weights = 0;  ///< The sum of the pulses' path weights, and of their squares.
  double square_weights = 0;

  void add(const Batch& batch, std::size_t open_tiles, Pool<SubImage>& pool,
           const ParallelFor& parallel_for) {
    if (!backprojector) return;
    if (!sum) sum.emplace(*backprojector, result.samples, pool, parallel_for);
    if (batch.corrected != nullptr) {
      if (!corrected_sum) {
        sum->settle();
        corrected_samples = result.samples;
        corrected_sum.emplace(*backprojector, corrected_samples, pool, parallel_for);
      }
      corrected_sum->share_memory(open_tiles);
      corrected_sum->add(*batch.corrected, batch.light);
    }
    sum->share_memory(open_tiles);
    sum->add(batch.echoes, batch.light);
    if (gain) gain->add(batch.pulses, batch.light);
    for (const ImagedPulse& pulse : batch.pulses) {
      weights += pulse.path_weight;
      square_weights += square(pulse.path_weight);
    }
    result.last = batch.pulses.back();
    result.pulses += batch.pulses.size();
  }

  void end_sums() {
    for (auto* one : {&sum, &corrected_sum}) {
      if (*one) (*one)->settle();
      one->reset();
    }
  }

  /// Notes the corners that this pulse lights. Returns whether it sees a corner from too far round to belong
  /// to the same look.
  bool outgrown_by(const Beam& beam, const Illumination& light, const Hull& hull) {
    const std::array<Vec3, 8> corners_m = hull.corners_m();
    bool outgrown = false;
    for (std::size_t k = 0; k < corners_m.size(); ++k) {
      if (light.weight(beam.offset(corners_m[k])) == 0) continue;
      const Vec3 sight = unit(corners_m[k] - beam.origin_m);
      first_sights[k] = first_sights[k].value_or(sight);
      outgrown |= norm(sight - first_sights[k].value_or(sight)) > (lingers ? 1 : kLingering) * planned_rad;
    }
    return outgrown;
  }

  void add_power() {
    result.power.resize(cells.cells());
    const float share = 1.0F / subdivision.samples();
    const Sample* sample = result.samples.data();
    for (std::size_t row = 0; row < cells.shape[0] * subdivision.rows; ++row) {
      for (float& power :
           std::span(result.power).subspan(row / subdivision.rows * cells.shape[1], cells.shape[1])) {
        for (std::size_t k = 0; k < subdivision.columns; ++k, ++sample)
          power += share * (sample->real() * sample->real() + sample->imag() * sample->imag());
      }
    }
    result.samples.clear();
  }
};

std::int64_t tile_cells_for(const ImagingSetup& setup, double range_m, double step_m) {
  // The largest is one task of the backprojector.
  return std::llround(std::clamp(range_m * radians(setup.chain.antenna.beamwidth_deg) / step_m, 16.0, 256.0));
}

Mosaic::Mosaic(const ImagingSetup& setup, MosaicOrder order, Pool<SubImage>& pool,
               const ParallelFor& parallel_for)
    : setup_(setup), order_(std::move(order)), pool_(pool), parallel_for_(parallel_for) {}

Mosaic::~Mosaic() = default;

/// The cells about the lit ground, with a tile to spare for what lies between the points that it tries.
CellBox Mosaic::reach_of(const Batch& batch) const {
  constexpr int kSteps = 4;
  CellBox reach;
  for (std::size_t n = 0; n < batch.pulses.size(); ++n) {
    const ImagedPulse& pulse = batch.pulses[n];
    if (n > 0 && n + 1 < batch.pulses.size() && pulse.pose.beam_steer == batch.pulses[n - 1].pose.beam_steer)
      continue;
    for (int i = 0; i <= kSteps; ++i) {
      const double range_m = std::lerp(pulse.swath.near_m, pulse.swath.far_m, 1.0 * i / kSteps);
      for (int j = -kSteps; j <= kSteps; ++j) {
        reach = bounding(reach, order_.lattice.cell_of(pulse.beam.point(setup_.earth, range_m,
                                                                        batch.light.reach() * j / kSteps)));
      }
    }
  }
  reach = reach.grown(order_.tile_cells);
  return order_.bounds ? overlap(reach, *order_.bounds) : reach;
}

std::vector<Mosaic::Tile*> Mosaic::lit_tiles(const Batch& batch) {
  const CellBox reach = reach_of(batch);
  std::erase_if(hulls_, [&](const auto& known) { return overlap(known.first, reach).cells() == 0; });
  std::vector<const ImagedPulse*> probes;
  for (std::size_t n = 0; n + 1 < batch.pulses.size(); n += kProbeStride) probes.push_back(&batch.pulses[n]);
  probes.push_back(&batch.pulses.back());

  std::vector<Tile*> lit;
  const std::int64_t side = order_.tile_cells;
  for (auto row = divide_down(reach.row, side) * side; reach.cells() > 0 && row < reach.row + reach.rows;
       row += side) {
    for (auto column = divide_down(reach.column, side) * side; column < reach.column + reach.columns;
         column += side) {
      const CellBox whole{row, column, side, side};
      const CellBox box = order_.bounds ? overlap(whole, *order_.bounds) : whole;
      const auto [known, fresh] = hulls_.try_emplace(box);
      Hull& hull = known->second;
      if (fresh) hull = order_.lattice.hull(box);
      const auto first = std::ranges::find_if(probes, [&](const ImagedPulse* pulse) {
        return sight(hull, pulse->beam, pulse->swath, batch.light).kind == Sighting::Kind::kLit;
      });
      if (first == probes.end()) continue;
      if (const auto open = open_.find(box); open != open_.end())
        end_look_if_outgrown(*open->second, batch, probes);
      std::unique_ptr<Tile>& tile = open_[box];
      if (!tile)
        tile = std::make_unique<Tile>(Tile{{.box = box, .first = **first}, order_.lattice.grid(box)});
      if (tile->in_look || begin_look(*tile, batch, **first)) {
        lit.push_back(tile.get());
      } else {
        open_.erase(box);
      }
    }
  }
  return lit;
}

void Mosaic::end_look_if_outgrown(Tile& tile, const Batch& batch,
                                  std::span<const ImagedPulse* const> probes) {
  const Hull& hull = hulls_.at(tile.result.box);
  if (!tile.in_look || std::ranges::none_of(probes, [&](const ImagedPulse* pulse) {
        return tile.outgrown_by(pulse->beam, batch.light, hull);
      }))
    return;
  tile.lingers = true;
  const std::array one{&tile};
  order_.complex_grid ? close(one) : detect(one);
}

bool Mosaic::begin_look(Tile& tile, const Batch& batch, const ImagedPulse& pulse) {
  const Hull& hull = hulls_.at(tile.result.box);
  const double range_m = norm(hull.centre_m - pulse.pose.position_m);
  ApertureView aperture =
      aperture_from(setup_, pulse.pose, pulse.beam, batch.light, batch.look_path_m, hull.centre_m);
  // Looks end those apertures that the beam does not.
  const bool by_beam =
      aperture.angle_rad ==
      aperture_from(setup_, pulse.pose, pulse.beam, batch.light, HUGE_VAL, hull.centre_m).angle_rad;
  if (by_beam && tile.lingers) {
    // No look is shorter than a batch.
    const double batch_rad =
        norm(batch.pulses.back().beam.origin_m - batch.pulses.front().beam.origin_m) / range_m;
    aperture.angle_rad = std::max(kLingering * aperture.angle_rad, batch_rad);
  }
  tile.planned_rad = by_beam ? aperture.angle_rad : HUGE_VAL;
  tile.first_sights = {};
  for (std::size_t n = 0; by_beam && n < batch.pulses.size(); n += kProbeStride)
    tile.outgrown_by(batch.pulses[n].beam, batch.light, hull);
  const Spectrum spectrum =
      on_relief(spectrum_of(aperture, setup_.chain.radar.wavelength_m(), setup_.axis.resolution_m), hull,
                tile.cells.up);
  std::optional<Grid> grid;
  if (order_.complex_grid) {
    grid = order_.complex_grid(tile.result.box, spectrum);
    if (!grid) return false;
  } else if (!tile.backprojector || !samples_well(tile.cells, tile.subdivision, spectrum)) {
    tile.subdivision = subdivision_for(tile.cells, spectrum);
    grid = subdivided(tile.cells, tile.subdivision);
  }
  if (grid) {
    tile.backprojector.reset();
    auto samples = static_cast<double>(grid->cells());
    for (const auto& [box, other] : open_)
      samples += other->backprojector ? other->backprojector->grid().cells() : 0;
    // With its height, and at most one cell's power.
    const double bytes = samples * ((setup_.image.autofocus ? 2 : 1) * sizeof(Sample) + 2 * sizeof(float));
    if (bytes > order_.most_bytes) {
      throw Error(
          fmt::format("the ground in the beam needs over {:.0f} MB at this step. Choose larger cells with "
                      "--step, or a part "
                      "with --centre and --size, or raise compute.memory_limit_gib",
                      order_.most_bytes / (1 << 20)));
    }
    lay_on_ground(*grid, setup_.earth);
    tile.backprojector.emplace(std::move(*grid));
  }
  if (order_.with_gain && !tile.gain) tile.gain.emplace(setup_, tile.cells, range_m);
  tile.result.samples.assign(tile.backprojector->grid().cells(), {});
  return tile.in_look = true;
}

void Mosaic::add(const Batch& batch) {
  const std::vector<Tile*> lit = lit_tiles(batch);
  parallel_for_(lit.size(), [&](std::size_t t) { lit[t]->add(batch, open_.size(), pool_, parallel_for_); });
  std::vector<Tile*> left;
  for (const auto& [box, tile] : open_) {
    if (1e-9 * std::abs(static_cast<double>(batch.pulses.back().time_ns - tile->result.last.time_ns)) >
        kIdleS)
      left.push_back(tile.get());
  }
  close(left);
}

void Mosaic::detect(std::span<Tile* const> tiles) {
  if (tiles.empty()) return;
  parallel_for_(tiles.size(), [&](std::size_t t) { tiles[t]->end_sums(); });
  sharpness_gained_ *= kSharpnessMemory;
  for (const Tile* tile : tiles) {
    if (!tile->corrected_samples.empty())
      sharpness_gained_ += sharpness(tile->corrected_samples) - sharpness(tile->result.samples);
  }
  for (Tile* tile : tiles) {
    if (!std::exchange(tile->in_look, false)) continue;
    if (sharpness_gained_ > 0 && !tile->corrected_samples.empty()) {
      tile->result.samples.swap(tile->corrected_samples);
      autofocused_ = true;
    }
    tile->corrected_samples.clear();
    if (!order_.complex_grid) tile->add_power();
  }
}

void Mosaic::close(std::span<Tile* const> tiles) {
  detect(tiles);
  for (Tile* tile : tiles) {
    MosaicTile& result = tile->result;
    if (tile->gain) result.gain = tile->gain->by_cell();
    if (order_.complex_grid) result.grid = tile->backprojector->grid();
    if (order_.complex_grid && tile->gain) result.sights = tile->gain->sights_by_cell();
    const auto scale = static_cast<float>(tile->weights / tile->square_weights);
    for (Sample& sample : result.samples) sample *= scale;
    for (auto* values : {&result.power, &result.gain}) {
      for (float& value : *values) value *= scale * scale;
    }
    order_.take(result);
    open_.erase(CellBox(result.box));
  }
}

void Mosaic::end_look() { detect(open_tiles()); }

void Mosaic::finish() { close(open_tiles()); }

std::vector<Mosaic::Tile*> Mosaic::open_tiles() const {
  std::vector<Tile*> tiles;
  tiles.reserve(open_.size());
  for (const auto& [box, tile] : open_) tiles.push_back(tile.get());
  return tiles;
}

}  // namespace sarflow
