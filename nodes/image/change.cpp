#include "nodes/image/change.hpp"

#include <algorithm>

#include "nodes/dsp/phase.hpp"
#include "nodes/image/registration.hpp"

namespace sarflow {
namespace {

// Room for the passes' spectra to differ, and for most of the wider spectrum of their amplitudes.
constexpr double kChangeOversampling = 1.5;
// The shift is circular, and rings for a few samples from the edge.
constexpr double kEdgeSamples = 4;
// Where the passes' geometry alone leaves less coherence than this, still ground would pass for a change.
constexpr double kLeastGeometricCoherence = 0.6;
// Of a tapered band's power, as a share of its width.
constexpr double kBandRms = 0.2;

struct Moments {
  Complex64 product;
  double first = 0;
  double second = 0;

  void operator+=(const Moments& other) {
    product += other.product;
    first += other.first;
    second += other.second;
  }
};

}  // namespace

double coherence_window_m(double range_resolution_m, double azimuth_resolution_m, Taper taper) {
  const double side_m = std::sqrt(kCoherenceLooks * range_resolution_m * azimuth_resolution_m);
  return std::max({side_m, range_resolution_m, azimuth_resolution_m}) / taper_efficiency(taper);
}

ChangeDetector::ChangeDetector(ImagingSetup setup, Lattice lattice, double window_m)
    : setup_(std::move(setup)),
      lattice_(std::move(lattice)),
      reach_cells_(std::llround(std::max(0.5 * (window_m / lattice_.step_m - 1), 0.0))) {}

Grid ChangeDetector::grid(const CellBox& box, const Spectrum& spectrum) const {
  const Grid cells = lattice_.grid(box.grown(reach_cells_));
  const Vec3 along = unit(reject(spectrum.azimuth_per_m, cells.up));
  std::array steps_m{cross(along, cells.up), along};
  std::array<std::size_t, 2> shape{};
  const Hull hull = whole_tile(cells).hull;
  for (std::size_t axis = 0; axis < 2; ++axis) {
    const auto extent = [&](Vec3 a, Vec3 b) {
      return std::abs(dot(a, steps_m[axis])) + std::abs(dot(b, steps_m[axis]));
    };
    const double step_m =
        std::min(1 / (kChangeOversampling * extent(spectrum.range_per_m, spectrum.azimuth_per_m)),
                 (reach_cells_ + 0.5) * lattice_.step_m);
    const double half_m = extent(hull.half_m[0], hull.half_m[1]) + lattice_.step_m + kMostPassShiftM;
    shape[axis] = fast_fft_length(static_cast<std::size_t>(2 * (half_m / step_m + kEdgeSamples)));
    steps_m[axis] = step_m * steps_m[axis];
  }
  Grid grid = centred_grid(hull.centre_m, steps_m, shape);
  grid.up = cells.up;
  return grid;
}

/// Takes out the carrier of the first pass's range, whose frequency on the ground changes across a tile.
Buffer<Sample> ChangeDetector::flattened(const MosaicTile& tile, const Grid& grid,
                                         const MosaicTile& first) const {
  const Vec3 middle_m = 0.5 * (first.first.pose.position_m + first.last.pose.position_m);
  const Vec3 travel = unit(first.last.pose.position_m - first.first.pose.position_m, first.first.beam.axis);
  const double cosine = std::sqrt(1 - square(first.first.beam.squint_sine));
  const double cycles_per_m = 2 / setup_.chain.radar.wavelength_m();
  Buffer<Sample> samples(grid.cells());
  for (std::size_t i = 0; i < samples.size(); ++i) {
    const Vec3 sight_m = grid.position_m({i / grid.shape[1], i % grid.shape[1], 0}) - middle_m;
    const double range_m = setup_.stares() ? norm(sight_m) : cosine * norm(reject(sight_m, travel));
    samples[i] = tile.samples[i] * Sample(turn(-cycles_per_m * range_m));
  }
  return samples;
}

/// The overlap of the two spectra, each taken as a Gaussian.
double ChangeDetector::geometric_coherence(const Sights& first, const Sights& second,
                                           const Grid& grid) const {
  const Vec3 apart = unit(second.mean) - unit(first.mean);
  const Vec3 out = unit(reject(first.mean, grid.up));
  const double spread = square(first.rms_rad) + square(second.rms_rad) + 1e-30;
  const double band =
      kBandRms * 0.5 * setup_.chain.radar.wavelength_m() / setup_.axis.resolution_m * dot(first.mean, out);
  return std::sqrt(2 * first.rms_rad * second.rms_rad / spread) *
         std::exp(-square(dot(apart, cross(grid.up, out))) / (4 * spread) -
                  square(dot(apart, out) / band) / 8);
}

ChangeDetector::Change ChangeDetector::compare(const MosaicTile& first, const MosaicTile& second) {
  const Grid& grid = second.grid;
  const Buffer<Sample> before = flattened(first, grid, first);
  Buffer<Sample> after = flattened(second, grid, first);
  const Registration registration(grid.shape[0], grid.shape[1]);
  const std::array most{kMostPassShiftM / norm(grid.step_m[0]) + 1,
                        kMostPassShiftM / norm(grid.step_m[1]) + 1};
  // A tile of water, or one that has changed all over, matches nowhere, and keeps its neighbour's shift.
  if (const auto shift = registration.find_shift(before, after, most))
    shift_m_ = (*shift)[0] * grid.step_m[0] + (*shift)[1] * grid.step_m[1];
  const auto in_samples = [&](Vec3 step_m) {
    return dot(shift_m_.value_or(Vec3{}), step_m) / dot(step_m, step_m);
  };
  registration.undo_shift(after, {in_samples(grid.step_m[0]), in_samples(grid.step_m[1])});
  registration.undo_fringe(before, after);

  const CellBox outer = second.box.grown(reach_cells_);
  const Grid cells = lattice_.grid(outer);
  std::vector<Moments> sums(outer.cells());
  for (std::size_t i = 0; i < before.size(); ++i) {
    const Vec3 off_m = grid.unlifted_m({i / grid.shape[1], i % grid.shape[1], 0}) - cells.first_m;
    const auto index = [&](Vec3 step_m) { return std::llround(dot(off_m, step_m) / dot(step_m, step_m)); };
    const CellBox cell{index(cells.step_m[0]), index(cells.step_m[1]), 1, 1};
    if (overlap(cell, {0, 0, outer.rows, outer.columns}).cells() == 0) continue;
    const Complex64 a(before[i]);
    const Complex64 b(after[i]);
    sums[cell.row * outer.columns + cell.column] += {b * std::conj(a), std::norm(a), std::norm(b)};
  }

  Change change{std::vector<float>(second.box.cells(), NAN), std::vector<float>(second.box.cells(), NAN)};
  for (std::size_t cell = 0; cell < second.box.cells(); ++cell) {
    if (first.gain[cell] == 0 || second.gain[cell] == 0) continue;
    Moments sum;
    const Moments* corner = &sums[cell / second.box.columns * outer.columns + cell % second.box.columns];
    for (std::int64_t i = 0; i <= 2 * reach_cells_; ++i) {
      for (std::int64_t j = 0; j <= 2 * reach_cells_; ++j) sum += corner[i * outer.columns + j];
    }
    if (!(sum.first * sum.second > 0)) continue;
    change.power_ratio[cell] =
        static_cast<float>(sum.second / sum.first * first.gain[cell] / second.gain[cell]);
    if (geometric_coherence(first.sights[cell], second.sights[cell], grid) > kLeastGeometricCoherence)
      change.coherence[cell] = static_cast<float>(std::abs(sum.product) / std::sqrt(sum.first * sum.second));
  }
  return change;
}

}  // namespace sarflow
