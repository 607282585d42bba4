#include "nodes/image/backprojector.hpp"

#include <algorithm>

namespace sarflow {
namespace {

// A polar image beyond this many samples would leave the cache, and take memory that nobody has counted.
constexpr std::size_t kMostPatchSamples = std::size_t{1} << 19;

struct Scratch {
  TileCells cells;
  EchoColumns columns;
  PolarImage polar;
  std::vector<Echo> outline;
  std::vector<const SubImage*> lit;
};

/// One thread's. It is safe, because nothing that uses it waits for other tasks.
Scratch& own_scratch() {
  thread_local Scratch scratch;
  return scratch;
}

/// What a merged image's halves save: the last of the merging, since they need half the beams each.
double merging_cost(const PolarPatch& patch) { return 2 * kMergedSampleCost * patch.size(); }

/// Backprojects an aperture onto one tile, halving it until each part is cheapest done as it stands.
class TileJob {
 public:
  TileJob(const EchoSpan& aperture, const Illumination& light, const GridTile& tile, bool flat,
          Scratch& scratch)
      : aperture_(aperture), light_(light), tile_(tile), flat_(flat), scratch_(scratch) {}

  void add_directly(Subaperture part) {
    scratch_.columns.load(aperture_, part);
    for (const Echo* echo : scratch_.columns.echoes)
      add_echo(*echo, aperture_.format, light_, scratch_.cells);
  }

  void add(Subaperture part) {
    const auto echoes = static_cast<double>(part.echoes());
    if (echoes <= 2) return add_directly(part);
    const EchoSpan outline = outline_of(aperture_, part, scratch_.outline);
    const auto patch = plan_patch(
        outline, {.hulls = {&tile_.hull, 1}, .whole = tile_.hull, .flat = flat_, .grain = light_.grain()});
    if (!patch) return add_halves(part, part.pulses() == 1 || channels_stray_most(outline));

    const auto cells = static_cast<double>(tile_.cells());
    // Halves need half the beams each, margins apart, and cost one more pass over the cells.
    const double cost = forming_cost(*patch, aperture_, part);
    const double saving = cost < echoes * patch->size()
                              ? merging_cost(*patch)
                              : echoes * patch->samples * 0.5 * (static_cast<double>(patch->beams) - 6);
    const bool large = patch->size() > kMostPatchSamples;
    if (part.pulses() > 1 && (large || saving > kPolarImageOnCellCost * cells))
      return add_halves(part, false);
    if (large || cost + kPolarImageOnCellCost * cells > kEchoOnCellCost * echoes * cells)
      return add_directly(part);
    form_polar_image(*patch, aperture_, part, light_, scratch_.polar);
    add_polar_image(scratch_.polar, aperture_.format.wavelength_m, scratch_.cells);
  }

 private:
  /// Whether the array, and not the bend of the path or of the wavefront, takes the echoes off one line.
  [[nodiscard]] bool channels_stray_most(const EchoSpan& outline) const {
    if (outline.channels == 1) return false;
    const Vec3 start_m = outline.echoes[0].centre_m();
    const Vec3 chord_m = outline.echoes[outline.echoes.size() - outline.channels].centre_m() - start_m;
    const Vec3 axis = unit(chord_m, outline.echoes[0].beam_axis);
    double by_channel_m = 0;
    double by_pulse_m = dot(chord_m, chord_m) / (8 * norm(tile_.hull.centre_m - start_m));
    for (std::size_t i = 0; i < outline.echoes.size(); ++i) {
      const double off_m = norm(reject(outline.echoes[i].centre_m() - start_m, axis));
      if (i < outline.channels) by_channel_m = std::max(by_channel_m, off_m);
      if (i % outline.channels == 0) by_pulse_m = std::max(by_pulse_m, off_m);
    }
    // The wavefront's bend is handled exactly up to a far greater size than a stray phase centre is.
    return by_channel_m > 0.01 * by_pulse_m;
  }

  void add_halves(Subaperture part, bool by_channel) {
    Subaperture second = part;
    if (by_channel) {
      part.last_channel = second.first_channel += part.channels() / 2;
    } else {
      part.last_pulse = second.first_pulse += part.pulses() / 2;
    }
    add(part);
    add(second);
  }

  const EchoSpan& aperture_;
  const Illumination& light_;
  const GridTile& tile_;
  bool flat_;
  Scratch& scratch_;
};

/// Adds sub-images to one tile, halving them until each part is cheapest merged as it stands.
void add_merged(SubImages parts, const GridTile& tile, Scratch& scratch) {
  const double wavelength_m = parts[0]->format.wavelength_m;
  if (parts.size() == 1) return add_polar_image(parts[0]->image, wavelength_m, scratch.cells);
  const auto patch = plan_merger(parts, tile.hull);
  if (!patch || patch->size() > kMostPatchSamples ||
      merging_cost(*patch) > kPolarImageOnCellCost * tile.cells()) {
    add_merged(parts.first(parts.size() / 2), tile, scratch);
    add_merged(parts.subspan(parts.size() / 2), tile, scratch);
    return;
  }
  merge_sub_images(*patch, parts, scratch.polar);
  add_polar_image(scratch.polar, wavelength_m, scratch.cells);
}

}  // namespace

Backprojector::Backprojector(Grid grid)
    : grid_(std::move(grid)), hull_(whole_tile(grid_).hull), tiles_(cut_into_tiles(grid_)) {}

void Backprojector::add(const EchoSpan& aperture, const Illumination& light, ImageMethod method,
                        std::span<Sample> image, const ParallelFor& parallel_for) const {
  parallel_for(tiles_.size(), [&](std::size_t t) {
    const Subaperture part = lit_part(aperture, light, tiles_[t].hull);
    if (part.pulses() == 0) return;
    Scratch& scratch = own_scratch();
    scratch.cells.load(grid_, tiles_[t]);
    TileJob job(aperture, light, tiles_[t], grid_.axes == 2, scratch);
    method == ImageMethod::kDirect ? job.add_directly(part) : job.add(part);
    scratch.cells.add_to(image, grid_, tiles_[t]);
  });
}

void Backprojector::add(SubImages parts, std::span<Sample> image, const ParallelFor& parallel_for) const {
  parallel_for(tiles_.size(), [&](std::size_t t) {
    Scratch& scratch = own_scratch();
    scratch.lit.clear();
    std::ranges::copy_if(parts, std::back_inserter(scratch.lit),
                         [t](const SubImage* part) { return part->lights_tile[t]; });
    if (scratch.lit.empty()) return;
    scratch.cells.load(grid_, tiles_[t]);
    add_merged(scratch.lit, tiles_[t], scratch);
    scratch.cells.add_to(image, grid_, tiles_[t]);
  });
}

Subaperture lit_part(const EchoSpan& aperture, const Illumination& light, const Hull& hull) {
  const auto lights = [&](std::size_t pulse) {
    return std::ranges::any_of(
        aperture.echoes.subspan(pulse * aperture.channels, aperture.channels), [&](const Echo& echo) {
          return echo.weight != 0 && light.may_light(hull, echo.centre_m(), echo.beam_axis, echo.squint_sine);
        });
  };
  Subaperture part{0, aperture.pulses(), 0, aperture.channels};
  while (part.pulses() > 0 && !lights(part.first_pulse)) ++part.first_pulse;
  while (part.pulses() > 0 && !lights(part.last_pulse - 1)) --part.last_pulse;
  return part;
}

double sharpness(std::span<const Sample> samples) {
  double sum = 0;
  for (const Sample z : samples) sum += square(square(z.real()) + square(z.imag()));
  return sum;
}

}  // namespace sarflow
