#include "nodes/image/frame_group.hpp"

#include <algorithm>

#include "nodes/image/array_line.hpp"

namespace sarflow {
namespace {

// Longer batches would leave the cache, and would hold up the stream for longer at a time.
constexpr std::size_t kMostBatchPulses = 256;
constexpr std::size_t kFewestBatchPulses = 32;
constexpr std::size_t kBatchBytes = std::size_t{128} << 20;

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

}  // namespace

Batching plan_batching(const ImagingSetup& setup, std::size_t aperture_pulses, double depth_m) {
  const std::size_t pulse_bytes = setup.chain.channels.size() * EchoBuffer::echo_bytes(setup.axis, depth_m);
  std::size_t pulses = std::clamp(kBatchBytes / pulse_bytes, kFewestBatchPulses, kMostBatchPulses);
  if (aperture_pulses != 0) pulses = std::min(pulses, aperture_pulses);
  return {pulses, pulses * pulse_bytes};
}

FrameGroup::FrameGroup(const ImagingSetup& setup, Pool<EchoBuffer>::Lease buffer,
                       const ParallelFor& parallel_for)
    : setup_(setup),
      buffer_(std::move(buffer)),
      parallel_for_(parallel_for),
      path_(setup.chain.radar.wavelength_m()) {
  buffer_->clear();
}

// A mosaic's looks end in each frame's own time. A volume has no sub-images to share, and would only have its
// batches cut short.
bool FrameGroup::suits(const Frame& frame) const {
  const auto shares = [](const Frame& one) { return one.backprojector() && one.axes() == 2; };
  return !frames_.empty() && shares(frame) && shares(*frames_.back()) &&
         frame.beam_taper() == frames_.back()->beam_taper();
}

void FrameGroup::join(std::unique_ptr<Frame> frame) {
  backproject();
  batch_pulses_ = plan_batching(setup_, 0, frame->depth_m()).pulses;
  channel_weights_ = channel_weights(setup_, frame->axes());
  frames_.push_back(std::move(frame));
}

std::unique_ptr<Frame> FrameGroup::release_oldest() {
  backproject();
  std::unique_ptr<Frame> frame = std::move(frames_.front());
  frames_.pop_front();
  return frame;
}

Sighting FrameGroup::add(const CompressedPulse& pulse, const Pose* corrected) {
  const Pose& pose = pulse.stamp.pose;
  const double path_weight = path_.speed_mps(pulse.stamp);
  for (const auto& frame : frames_) {
    if (!frame->ends_look_before(pulse.stamp, path_weight)) continue;
    backproject();
    frame->end_look();
  }
  // The light follows the speed, but must be the same throughout a batch.
  if (!light_ || (echoes_.empty() && ++light_age_ >= kFewestBatchPulses)) {
    light_ = illumination_at(setup_, pose, frames_.front()->beam_taper());
    light_age_ = 0;
  }
  const Beam beam = beam_at(setup_.chain.antenna, setup_.earth, pose);
  Sighting best;
  sightings_.clear();
  for (const auto& frame : frames_) {
    const Sighting sighting = frame->look(pulse, beam, *light_);
    sightings_.push_back(sighting.kind);
    if (sighting.kind >= best.kind) best = sighting;
  }
  if (best.kind != Sighting::Kind::kLit) return best;

  const double summed = add_echoes(pulse, corrected, beam, path_weight);
  const ImagedPulse imaged{pose, beam, best.swath, pulse.stamp.time_ns, 0, path_weight, summed};
  for (std::size_t f = 0; f < frames_.size(); ++f)
    frames_[f]->take(pulse, imaged, *light_, sightings_[f], corrected != nullptr);
  if (echoes_.size() == batch_pulses_ * pulse.rows.size()) backproject();
  return best;
}

double FrameGroup::add_echoes(const CompressedPulse& pulse, const Pose* corrected, const Beam& beam,
                              double weight) {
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
    echoes_.push_back(seen_from(pulse.stamp.pose));
    corrected_echoes_.push_back(corrected != nullptr ? seen_from(*corrected) : echoes_.back());
    Hull::Distances wanted{HUGE_VAL, -HUGE_VAL};
    for (const auto& frame : frames_) {
      const Hull::Distances own = frame->distances(echoes_.back().centre_m());
      wanted = {std::min(wanted.near_m, own.near_m), std::max(wanted.far_m, own.far_m)};
    }
    const double lead_m = norm(echoes_.back().envelope_lead_m);
    if (buffer_->add(pulse.rows[c], {wanted.near_m - lead_m, wanted.far_m + lead_m}))
      summed += echoes_.back().weight;
  }
  return summed;
}

void FrameGroup::backproject() {
  if (echoes_.empty()) return;
  const EchoFormat format = buffer_->upsample(parallel_for_);
  buffer_->attach(echoes_);
  buffer_->attach(corrected_echoes_);
  const EchoSpan plain{echoes_, channel_weights_.size(), format};
  const EchoSpan corrected{corrected_echoes_, channel_weights_.size(), format};
  Frame::Shares shares;
  for (const auto& frame : frames_) frame->claim_batch(plain, corrected, *light_, shares);
  ImageSum::add(shares.plain, plain, *light_);
  ImageSum::add(shares.corrected, corrected, *light_);
  for (const auto& frame : frames_) frame->end_batch();
  echoes_.clear();
  corrected_echoes_.clear();
  light_.reset();
}

}  // namespace sarflow
