#include "nodes/image/frame.hpp"

#include <algorithm>

#include "nodes/image/array_line.hpp"
#include "nodes/image/polar_format.hpp"

namespace sarflow {
namespace {

// Longer batches would only be halved again, and would hold up the stream for longer at a time.
constexpr std::size_t kMostBatchPulses = 256;
constexpr std::size_t kFewestBatchPulses = 32;
constexpr std::size_t kBatchBytes = std::size_t{128} << 20;
constexpr std::size_t kMostPolarFormatBytes = std::size_t{512} << 20;

/// Only an array across the track, imaging a volume, has sidelobes of its own to taper.
std::vector<float> channel_weights(const ImagingSetup& setup, std::size_t axes) {
  const std::size_t count = setup.chain.channels.size();
  std::vector<float> weights(count, 1.0F);
  const ArrayLine line = fit_array_line(setup.chain.channels);
  if (axes == 2 || count < 4 || line.length_m <= 0 || std::abs(line.axis.x) > 0.7) return weights;
  const double middle_m = std::ranges::min(line.offsets_m) + 0.5 * line.length_m;
  for (std::size_t c = 0; c < count; ++c) {
    const double position = (line.offsets_m[c] - middle_m) / line.length_m * (count - 1.0) / count;
    weights[c] = static_cast<float>(taper_weight(setup.image.taper, position));
  }
  return weights;
}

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

Batching plan_batching(const ImagingSetup& setup, std::size_t aperture_pulses, std::size_t cells,
                       double depth_m) {
  const std::size_t pulse_bytes = setup.chain.channels.size() * EchoBuffer::echo_bytes(setup.axis, depth_m);
  // Polar format has no room for a range that depends on each cell's Doppler.
  if (setup.stares() && !setup.chain.radar.moves_in_sweep && setup.image.step_enu_m.size() != 3 &&
      aperture_pulses != 0 && aperture_pulses * pulse_bytes <= kMostPolarFormatBytes) {
    return {aperture_pulses, ImageMethod::kPolarFormat,
            2 * aperture_pulses * pulse_bytes + polar_format_bytes(cells)};
  }
  std::size_t pulses = std::clamp(kBatchBytes / pulse_bytes, kFewestBatchPulses, kMostBatchPulses);
  if (aperture_pulses != 0) pulses = std::min(pulses, aperture_pulses);
  return {pulses, ImageMethod::kSubaperture, pulses * pulse_bytes};
}

Frame::Frame(const ImagingSetup& setup, const FrameLayout& layout, const CompressedPulse& first,
             EchoBuffer& buffer, const ParallelFor& parallel_for)
    : setup_(setup),
      layout_(layout),
      buffer_(buffer),
      parallel_for_(parallel_for),
      path_(setup.chain.radar.wavelength_m()) {
  const Pose& pose = first.stamp.pose;
  const double first_range_m = first.rows[0].first_range_m;
  if (const auto& order = setup.image.mosaic) {
    if (order->bounds) hull_ = order->lattice.hull(*order->bounds);
    mosaic_.emplace(setup, *order, parallel_for);
  } else {
    image_.grid = frame_grid(setup, layout, pose, first_range_m);
    hull_ = whole_tile(image_.grid).hull;
    image_.multilooked = setup.image.step_enu_m.empty() && !setup.image.keep_phase &&
                         !keeps_phase(setup, layout, image_.grid, *hull_, pose, first_range_m);
    if (image_.multilooked) {
      mosaic_.emplace(setup, frame_order(setup, image_.grid, pose, first_range_m, image_.samples),
                      parallel_for);
    } else {
      backprojector_.emplace(image_.grid);
    }
  }
  // Polar format takes a whole aperture and a whole grid at once, and a mosaic has neither.
  batching_ = plan_batching(setup, mosaic_ ? 0 : layout.aperture_pulses, image_.grid.cells(),
                            hull_ ? 2 * hull_->radius_m() : setup.swath_m());
  channel_weights_ = channel_weights(setup, image_.grid.axes);
  if (mosaic_) {
    looks_.emplace(setup, layout, mosaic_->order().complex_grid ? 0 : mosaic_->order().lattice.step_m);
  } else {
    looks_.emplace(setup, layout, 0);
  }
}

Sighting Frame::look(const CompressedPulse& pulse, const Beam& beam) const {
  const Hull::Distances swath{pulse.rows[0].first_range_m, pulse.rows[0].first_range_m + setup_.swath_m()};
  Sighting sighting =
      hull_ ? sight(*hull_, beam, swath, *light_) : Sighting{Sighting::Kind::kLit, swath, swath};
  if (sighting.kind == Sighting::Kind::kLit &&
      std::ranges::none_of(pulse.rows, [](const RangeRow& row) { return row.samples != nullptr; }))
    sighting.kind = Sighting::Kind::kNoSamples;
  return sighting;
}

Sighting Frame::add(const CompressedPulse& pulse, std::uint64_t place, const Pose* corrected) {
  const Pose& pose = pulse.stamp.pose;
  const double path_weight = path_.speed_mps(pulse.stamp);
  if (looks_->ends_before(pulse.stamp, path_weight)) {
    backproject();
    mosaic_->end_look();
  }
  // The light follows the speed, but must be the same throughout a batch.
  if (!light_ || (echoes_.empty() && ++light_age_ >= kFewestBatchPulses)) {
    light_ = illumination_at(setup_, pose, layout_.taper_in_time ? Taper::kNone : setup_.image.taper);
    light_age_ = 0;
  }
  const Beam beam = beam_at(setup_.chain.antenna, setup_.earth, pose);
  const Sighting sighting = look(pulse, beam);
  if (sighting.kind == Sighting::Kind::kNoSamples) ++gap_;
  if (sighting.kind != Sighting::Kind::kLit) return sighting;

  if (image_.pulses++ == 0) {
    image_.first_pulse = pulse.stamp.index;
    image_.start_ns = pulse.stamp.time_ns;
    if (!setup_.image.mosaic) image_.samples.resize(image_.grid.cells());
  }
  image_.end_ns = pulse.stamp.time_ns;
  if (corrected != nullptr && backprojector_ && !corrected_) corrected_samples_ = image_.samples;
  corrected_ |= corrected != nullptr;

  if (echoes_.empty()) looks_->follow(pulse, *light_, backprojector_ ? &hull_->centre_m : nullptr);
  weights_ += path_weight;
  square_weights_ += square(path_weight);
  const bool lights_centre =
      backprojector_ && hull_ && 2 * std::abs(beam.offset(hull_->centre_m)) < light_->span();
  double weight = path_weight * looks_->take(lights_centre);
  if (layout_.taper_in_time)
    weight *= taper_weight(setup_.image.taper, (place + 0.5) / layout_.aperture_pulses - 0.5);
  double summed = 0;
  for (std::size_t c = 0; c < pulse.rows.size(); ++c) {
    const auto seen_from = [&](const Pose& from) {
      const ChannelSettings& channel = setup_.chain.channels[c];
      const Vec3 flown_m = pulse.rows[c].late_s * from.velocity_mps;
      return Echo{from.place(channel.transmit_m) + flown_m,
                  from.place(channel.receive_m) + flown_m,
                  beam.axis,
                  beam.squint_sine,
                  static_cast<float>(weight) * channel_weights_[c],
                  setup_.chain.radar.envelope_lead_s() * from.velocity_mps};
    };
    echoes_.push_back(seen_from(pose));
    corrected_echoes_.push_back(corrected != nullptr ? seen_from(*corrected) : echoes_.back());
    const Hull::Distances wanted = hull_ ? hull_->distances(echoes_.back().centre_m()) : sighting.swath;
    const double lead_m = norm(echoes_.back().envelope_lead_m);
    if (buffer_.add(pulse.rows[c], {wanted.near_m - lead_m, wanted.far_m + lead_m}))
      summed += echoes_.back().weight;
  }
  if (mosaic_)
    batch_.push_back(
        {pose, beam, sighting.swath, pulse.stamp.time_ns, looks_->interval_s(), path_weight, summed});
  if (echoes_.size() == batching_.pulses * pulse.rows.size()) backproject();
  return sighting;
}

void Frame::backproject() {
  if (echoes_.empty()) return;
  const EchoFormat format = buffer_.upsample(parallel_for_);
  buffer_.attach(echoes_);
  buffer_.attach(corrected_echoes_);
  const EchoSpan plain{echoes_, channel_weights_.size(), format};
  const EchoSpan corrected{corrected_echoes_, channel_weights_.size(), format};
  if (mosaic_) {
    mosaic_->add({batch_, plain, corrected_ ? &corrected : nullptr, *light_, looks_->path_m()});
  } else {
    image_.method = backprojector_->add(plain, *light_, batching_.method, image_.samples, parallel_for_);
    if (corrected_)
      backprojector_->add(corrected, *light_, batching_.method, corrected_samples_, parallel_for_);
  }
  echoes_.clear();
  corrected_echoes_.clear();
  batch_.clear();
  light_.reset();
}

SarImage Frame::finish() {
  backproject();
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
