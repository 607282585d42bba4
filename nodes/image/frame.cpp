#include "nodes/image/frame.hpp"

#include <algorithm>

namespace sarflow {
namespace {

/// Whether one sample a cell is enough, at both ends of the grid's part of the swath.
bool keeps_phase(const ImagingSetup& setup, const FrameLayout& layout, const Grid& grid, const Hull& hull,
                 const Pose& pose, double first_range_m) {
  const Beam beam = beam_at(setup.chain.antenna, setup.earth, pose);
  const Illumination light = illumination_at(setup, pose, Taper::kNone);
  const double path_m = layout.aperture_pulses == 0
                            ? HUGE_VAL
                            : norm(pose.velocity_mps) * layout.aperture_pulses / setup.chain.radar.prf_hz;
  const double far_m = first_range_m + setup.swath_m();
  const double near_m =
      std::min(std::max(first_range_m, setup.earth.height_above_ground_m(pose.position_m)), far_m);
  const Hull::Distances ends = hull.distances(pose.position_m);
  return std::ranges::all_of(std::array{ends.near_m, ends.far_m}, [&](double range_m) {
    const Vec3 point_m = beam.point(setup.earth, std::clamp(range_m, near_m, far_m));
    return samples_well(grid, {},
                        spectrum_of(aperture_from(setup, pose, beam, light, path_m, point_m),
                                    setup.chain.radar.wavelength_m(), setup.axis.resolution_m));
  });
}

/// Adds the tiles' powers to the real parts of `samples`.
MosaicOrder frame_order(const ImagingSetup& setup, const Grid& grid, const Pose& pose, double first_range_m,
                        std::vector<Sample>& samples) {
  const double step_m = grid.step_m[1].x;
  const auto columns = static_cast<std::int64_t>(grid.shape[1]);
  const auto ground = footprint(setup, pose, first_range_m);
  return {.lattice = {setup.earth, std::nullopt, step_m, grid.first_m + 0.5 * Vec3{-step_m, step_m, 0}},
          .bounds = CellBox{0, 0, static_cast<std::int64_t>(grid.shape[0]), columns},
          .tile_cells = tile_cells_for(setup, ground ? ground->range_m : first_range_m, step_m),
          .take = [&samples, columns](const MosaicTile& tile) {
            const float* power = tile.power.data();
            for (std::int64_t row = tile.box.row; row < tile.box.row + tile.box.rows; ++row) {
              for (std::int64_t j = 0; j < tile.box.columns; ++j)
                samples[row * columns + tile.box.column + j] += *power++;
            }
          }};
}

}  // namespace

Frame::Frame(const ImagingSetup& setup, const FrameLayout& layout, const CompressedPulse& first,
             std::shared_ptr<const Backprojector> known, Pool<SubImage>& pool,
             const ParallelFor& parallel_for)
    : setup_(setup),
      layout_(layout),
      first_position_(first.stamp.position),
      pool_(pool),
      parallel_for_(parallel_for) {
  const Pose& pose = first.stamp.pose;
  const double first_range_m = first.rows[0].first_range_m;
  if (const auto& order = setup.image.mosaic) {
    if (order->bounds) hull_ = order->lattice.hull(*order->bounds);
    mosaic_.emplace(setup, *order, pool, parallel_for);
  } else {
    if (!known) known = std::make_shared<Backprojector>(frame_grid(setup, layout, pose, first_range_m));
    image_.grid = known->grid();
    hull_ = known->hull();
    image_.multilooked = setup.image.step_enu_m.empty() && !setup.image.keep_phase &&
                         !keeps_phase(setup, layout, image_.grid, *hull_, pose, first_range_m);
    if (image_.multilooked) {
      mosaic_.emplace(setup, frame_order(setup, image_.grid, pose, first_range_m, image_.samples), pool,
                      parallel_for);
    } else {
      backprojector_ = std::move(known);
    }
  }
  looks_.emplace(setup, layout,
                 mosaic_ && !mosaic_->order().complex_grid ? mosaic_->order().lattice.step_m : 0);
}

Hull::Distances Frame::distances(Vec3 from_m) const {
  return hull_ ? hull_->distances(from_m) : Hull::Distances{0, HUGE_VAL};
}

Sighting Frame::look(const CompressedPulse& pulse, const Beam& beam, const Illumination& light) {
  const Hull::Distances swath{pulse.rows[0].first_range_m, pulse.rows[0].first_range_m + setup_.swath_m()};
  Sighting sighting =
      hull_ ? sight(*hull_, beam, swath, light) : Sighting{Sighting::Kind::kLit, swath, swath};
  if (sighting.kind == Sighting::Kind::kLit &&
      std::ranges::none_of(pulse.rows, [](const RangeRow& row) { return row.samples != nullptr; })) {
    sighting.kind = Sighting::Kind::kNoSamples;
    ++gap_;
  }
  return sighting;
}

void Frame::take(const CompressedPulse& pulse, ImagedPulse imaged, const Illumination& light,
                 Sighting::Kind kind, bool corrected) {
  const double place =
      (pulse.stamp.position - first_position_ + 0.5) / std::max<double>(layout_.aperture_pulses, 1);
  double weight = layout_.taper_in_time ? taper_weight(setup_.image.taper, place - 0.5) : 1;
  if (kind != Sighting::Kind::kLit) {
    // Outside the beam or the swath the pulse adds nothing anyway, and its weight can stay smooth.
    pulse_weights_.push_back(kind == Sighting::Kind::kOtherSide ? 0 : static_cast<float>(weight));
    return;
  }
  if (image_.pulses++ == 0) {
    image_.first_pulse = pulse.stamp.index;
    image_.start_ns = pulse.stamp.time_ns;
    if (!setup_.image.mosaic) image_.samples.resize(image_.grid.cells());
    if (backprojector_) sum_.emplace(*backprojector_, image_.samples, pool_, parallel_for_);
  }
  image_.end_ns = pulse.stamp.time_ns;
  if (corrected && sum_ && !corrected_) {
    sum_->settle();
    corrected_samples_ = image_.samples;
    corrected_sum_.emplace(*backprojector_, corrected_samples_, pool_, parallel_for_);
  }
  corrected_ |= corrected;

  if (batch_.empty()) looks_->follow(pulse, light, backprojector_ ? &hull_->centre_m : nullptr);
  weights_ += imaged.path_weight;
  square_weights_ += square(imaged.path_weight);
  const bool lights_centre =
      backprojector_ && hull_ && 2 * std::abs(imaged.beam.offset(hull_->centre_m)) < light.span();
  weight *= looks_->take(lights_centre);
  pulse_weights_.push_back(static_cast<float>(weight));
  imaged.interval_s = looks_->interval_s();
  imaged.weight *= weight;
  batch_.push_back(imaged);
}

void Frame::claim_batch(const EchoSpan& plain, const EchoSpan& corrected, const Illumination& light,
                        Shares& shares) {
  if (batch_.empty()) return;
  std::span<const float> weights = pulse_weights_;
  if (std::ranges::all_of(weights, [](float weight) { return weight == 1; })) weights = {};
  if (sum_) shares.plain.push_back({&*sum_, weights});
  if (corrected_sum_) shares.corrected.push_back({&*corrected_sum_, weights});
  if (!mosaic_) return;
  const EchoSpan focused = corrected_ ? weighed(corrected, weights, corrected_echoes_) : corrected;
  mosaic_->add(
      {batch_, weighed(plain, weights, echoes_), corrected_ ? &focused : nullptr, light, looks_->path_m()});
}

void Frame::end_batch() {
  pulse_weights_.clear();
  batch_.clear();
}

SarImage Frame::finish() {
  if (sum_) sum_->settle();
  if (corrected_sum_) corrected_sum_->settle();
  const ApertureView aperture = looks_->aperture();
  const Spectrum spectrum =
      spectrum_of(aperture, setup_.chain.radar.wavelength_m(), setup_.axis.resolution_m);
  if (mosaic_) {
    mosaic_->finish();
    image_.autofocused = mosaic_->autofocused();
    for (Sample& sample : image_.samples) sample = std::sqrt(sample.real());
  } else {
    image_.autofocused = corrected_ && sharpness(corrected_samples_) > sharpness(image_.samples);
    if (image_.autofocused) image_.samples.swap(corrected_samples_);
    // A pulse at the usual speed of the path counts as 1.
    const auto scale = static_cast<float>(square_weights_ > 0 ? weights_ / square_weights_ : 1);
    for (Sample& sample : image_.samples) sample *= scale;
    image_.undersampled = !samples_well(image_.grid, {}, spectrum);
  }
  image_.range_resolution_m = looks_->ground_resolution_m();
  image_.azimuth_resolution_m = 1 / std::max(norm(spectrum.azimuth_per_m), 1e-9);
  image_.looks = mosaic_ ? looks_->in_cell(mosaic_->order().lattice.step_m) : 1;
  image_.time_ns = image_.start_ns + (image_.end_ns - image_.start_ns) / 2;
  image_.pulses_skipped = gap_;
  return std::move(image_);
}

}  // namespace sarflow
