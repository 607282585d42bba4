#include "nodes/image/backprojector.hpp"

#include <algorithm>

#include "nodes/image/kernels.hpp"
#include "nodes/image/polar_format.hpp"

namespace sarflow {
namespace {

// The kernels' costs, relative to one echo on one sample of a beam. They only choose between ways that all
// give the same image.
constexpr double kEchoOnCellCost = 7;
constexpr double kPolarImageOnCellCost = 11;
// A polar image beyond this many samples would leave the cache, and take memory that nobody has counted.
constexpr std::size_t kMostPatchSamples = std::size_t{1} << 19;

struct Scratch {
  TileCells cells;
  EchoColumns columns;
  PolarImage polar;
  std::vector<Echo> outline;
};

/// Backprojects an aperture onto one tile, halving it until each part is cheapest done as it stands.
class TileJob {
 public:
  TileJob(const EchoSpan& aperture, const Illumination& light, const GridTile& tile, bool flat,
          Scratch& scratch)
      : aperture_(aperture), light_(light), tile_(tile), flat_(flat), scratch_(scratch) {}

  /// The aperture, less the pulses at either end that leave the tile dark.
  [[nodiscard]] Subaperture lit_part() const {
    Subaperture part{0, aperture_.pulses(), 0, aperture_.channels};
    while (part.pulses() > 0 && !lights(part.first_pulse)) ++part.first_pulse;
    while (part.pulses() > 0 && !lights(part.last_pulse - 1)) --part.last_pulse;
    return part;
  }

  void add_directly(Subaperture part) {
    scratch_.columns.load(aperture_, part);
    for (const Echo* echo : scratch_.columns.echoes)
      add_echo(*echo, aperture_.format, light_, scratch_.cells);
  }

  void add(Subaperture part) {
    const auto echoes = static_cast<double>(part.pulses() * part.channels());
    if (echoes <= 2) return add_directly(part);
    const EchoSpan outline = outline_of(aperture_, part, scratch_.outline);
    const auto patch = plan_patch(outline, tile_.hull, flat_, light_);
    if (!patch) return add_halves(part, part.pulses() == 1 || channels_stray_most(outline));

    const auto cells = static_cast<double>(tile_.cells());
    const std::size_t samples = patch->beams * patch->samples;
    // Halves need half the beams each, margins apart, and cost one more pass over the cells.
    const double saving = echoes * patch->samples * 0.5 * (static_cast<double>(patch->beams) - 6);
    const bool large = samples > kMostPatchSamples;
    if (part.pulses() > 1 && (large || saving > kPolarImageOnCellCost * cells))
      return add_halves(part, false);
    if (large || echoes * samples + kPolarImageOnCellCost * cells > kEchoOnCellCost * echoes * cells) {
      return add_directly(part);
    }
    add_through(*patch, part);
  }

 private:
  [[nodiscard]] bool lights(std::size_t pulse) const {
    return std::ranges::any_of(
        aperture_.echoes.subspan(pulse * aperture_.channels, aperture_.channels), [&](const Echo& echo) {
          return echo.weight != 0 &&
                 light_.may_light(tile_.hull, echo.centre_m(), echo.beam_axis, echo.squint_sine);
        });
  }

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

  void add_through(const PolarPatch& patch, Subaperture part) {
    scratch_.columns.load(aperture_, part);
    if (scratch_.columns.echoes.empty()) return;
    PolarImage& polar = scratch_.polar;
    polar.reset(patch);
    for (std::size_t beam = 0; beam < patch.beams; ++beam) {
      form_beam(scratch_.columns, aperture_.format, light_, patch,
                patch.first_cosine + beam * patch.cosine_step, &polar.real[beam * patch.samples],
                &polar.imag[beam * patch.samples]);
    }
    add_polar_image(polar, aperture_.format.wavelength_m, scratch_.cells);
  }

  const EchoSpan& aperture_;
  const Illumination& light_;
  const GridTile& tile_;
  bool flat_;
  Scratch& scratch_;
};

void weigh_cells(TileCells& cells, const Echo& echo, const Illumination& light) {
  for (std::size_t i = 0; i < cells.x.size(); ++i) {
    const Vec3 sight_m = Vec3{cells.x[i], cells.y[i], cells.z[i]} - echo.centre_m();
    const float weight = light.weight(dot(sight_m, echo.beam_axis) / norm(sight_m) - echo.squint_sine);
    cells.real[i] *= weight;
    cells.imag[i] *= weight;
  }
}

}  // namespace

Backprojector::Backprojector(Grid grid)
    : grid_(std::move(grid)), hull_(whole_tile(grid_).hull), tiles_(cut_into_tiles(grid_)) {}

ImageMethod Backprojector::add(const EchoSpan& aperture, const Illumination& light, ImageMethod method,
                               std::span<Sample> image, const ParallelFor& parallel_for) const {
  std::optional<PolarImage> whole;
  if (method == ImageMethod::kPolarFormat) {
    if (grid_.axes == 2) whole = polar_format(aperture, hull_, grid_.cells(), parallel_for);
    if (!whole) method = ImageMethod::kSubaperture;
  }
  parallel_for(tiles_.size(), [&](std::size_t t) {
    // Safe, because nothing below waits for other tasks.
    thread_local Scratch scratch;
    TileJob job(aperture, light, tiles_[t], grid_.axes == 2, scratch);
    const Subaperture part = job.lit_part();
    if (part.pulses() == 0) return;
    scratch.cells.load(grid_, tiles_[t]);
    if (whole) {
      add_polar_image(*whole, aperture.format.wavelength_m, scratch.cells);
      weigh_cells(scratch.cells, aperture.echoes[aperture.echoes.size() / 2], light);
    } else if (method == ImageMethod::kDirect) {
      job.add_directly(part);
    } else {
      job.add(part);
    }
    scratch.cells.add_to(image, grid_, tiles_[t]);
  });
  return method;
}

double sharpness(std::span<const Sample> samples) {
  double sum = 0;
  for (const Sample z : samples) sum += square(square(z.real()) + square(z.imag()));
  return sum;
}

}  // namespace sarflow
