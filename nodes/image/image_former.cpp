#include "nodes/image/image_former.hpp"

#include <algorithm>
#include <limits>
#include <utility>

namespace sarflow {
namespace {

constexpr std::uint64_t kEndless = std::numeric_limits<std::uint64_t>::max();

/// For multilooking, on average over the grid.
double most_samples_per_cell(const ImagingSetup& setup) {
  const ImageSettings& image = setup.image;
  if (!image.step_enu_m.empty() || image.keep_phase) return 0;
  // The default cell of a frame that follows a strip fits its resolution, but at the nearest ranges.
  if (!image.ground_step_m)
    return image.aperture_pulses == 0 && !image.centre_enu_m ? 2 : kMostAzimuthSamples;
  // Only tiles in the swath have samples. A diagonal one crosses a grid by twice its width, tiles included.
  const double lit_m = 2 * setup.swath_m() / std::sqrt(most_image_cells(image));
  return kMostAzimuthSamples * std::max(std::min(*image.ground_step_m, lit_m) / setup.axis.resolution_m, 1.0);
}

}  // namespace

ImageFormer::ImageFormer(ImagingSetup setup, ParallelFor parallel_for, Deliver deliver)
    : setup_(std::move(setup)),
      parallel_for_(std::move(parallel_for)),
      deliver_(std::move(deliver)),
      buffers_([this] {
        return std::make_unique<EchoBuffer>(setup_.axis, setup_.chain.radar.wavelength_m(),
                                            setup_.image.taper);
      }) {}

void ImageFormer::add(const CompressedPulse& pulse, const Pose* corrected) {
  const std::uint64_t position = pulse.stamp.position;
  if (segment_ != pulse.stamp.segment) {
    // Geometry is absolute, so an image of the whole stream carries on across a restart.
    if (layout_ && layout_->aperture_pulses != 0) close_segment();
    segment_ = pulse.stamp.segment;
    next_position_ = next_frame_position_ = position;
    delivered_to_position_ = 0;
  }
  follow_looks(pulse.stamp);
  for (const Open& open : open_) open.frame->skip(std::min(position, open.end_position) - next_position_);
  while (!open_.empty() && open_.front().end_position <= position) close_oldest();
  open_frames(pulse);
  try {
    for (std::size_t i = 0; i < open_.size(); ++i) {
      if (i == 0 || open_[i].group != open_[i - 1].group) note(open_[i].group->add(pulse, corrected));
    }
  } catch (...) {
    // The run is over, but the pulses that are on their way still come, and a frame is now half changed.
    open_.clear();
    next_frame_position_ = kEndless;
    throw;
  }
  next_position_ = position + 1;
  while (!open_.empty() && open_.front().end_position <= next_position_) close_oldest();
}

// A frame that follows a stepped beam holds one look, which makes it a tile of a Doppler-beam-sharpened
// mosaic.
void ImageFormer::follow_looks(const PulseStamp& stamp) {
  const bool stepped = stamp.burst_start != look_start_ && stamp.pose.beam_steer != steer_;
  const std::uint64_t look_pulses = stamp.burst_start - std::exchange(look_start_, stamp.burst_start);
  steer_ = stamp.pose.beam_steer;
  if (!stepped || setup_.image.centre_enu_m || setup_.image.mosaic || !layout_) return;
  while (!open_.empty()) {
    // The stub of a frame that has just begun would be far coarser than its neighbours.
    if (2 * open_.front().frame->pulses() < std::min<std::uint64_t>(layout_->aperture_pulses, look_pulses))
      open_.clear();
    if (!open_.empty()) close_oldest();
  }
  next_frame_position_ = stamp.position;
  constexpr std::uint64_t kShortestLook = 16;
  if (look_pulses >= kShortestLook && look_pulses < layout_->aperture_pulses) {
    setup_.image.aperture_pulses = setup_.image.hop_pulses = look_pulses;
    layout_.reset();
  }
}

void ImageFormer::open_frames(const CompressedPulse& pulse) {
  const std::uint64_t position = pulse.stamp.position;
  if (position < next_frame_position_ || (!open_.empty() && open_.back().end_position == kEndless)) return;
  const Pose& pose = pulse.stamp.pose;
  const double first_range_m = pulse.rows[0].first_range_m;
  const auto layout = plan_layout(setup_, pose, first_range_m);
  if (!layout)
    return note({Sighting::Kind::kNoGround, {}, {first_range_m, first_range_m + setup_.swath_m()}});
  if (!layout_ || !layout_->resembles(*layout)) {
    layout_ = layout;
    fixed_.reset();
  }

  // A frame whose start was lost starts late and keeps its full length, and the rhythm restarts from it.
  Open open{position, layout_->aperture_pulses != 0 ? position + layout_->aperture_pulses : kEndless};
  auto frame = std::make_unique<Frame>(setup_, *layout_, pulse, fixed_, sub_images_, parallel_for_);
  if (setup_.image.centre_enu_m || setup_.stares()) fixed_ = frame->backprojector();
  open.frame = frame.get();
  open.group = !open_.empty() && open_.back().group->suits(*frame)
                   ? open_.back().group
                   : std::make_shared<FrameGroup>(setup_, buffers_.lease(), parallel_for_);
  open.group->join(std::move(frame));
  open_.push_back(std::move(open));
  next_frame_position_ = position + layout_->hop_pulses;
}

void ImageFormer::close_oldest() {
  const Open open = std::move(open_.front());
  open_.pop_front();
  const std::unique_ptr<Frame> frame = open.group->release_oldest();
  if (frame->pulses() == 0) return;
  deliver_(frame->finish());
  delivered_to_position_ = std::min(open.end_position, next_position_);
}

void ImageFormer::close_segment() {
  // A frame that was cut short is worth having if there is no other, or if it is half full and shows
  // something new.
  if (!open_.empty()) {
    const Open& oldest = open_.front();
    const bool half_full = oldest.frame->pulses() >= (oldest.end_position - oldest.first_position) / 2;
    if (delivered_to_position_ == 0 || (half_full && delivered_to_position_ < next_position_)) close_oldest();
  }
  open_.clear();
}

void ImageFormer::finish() { close_segment(); }

void ImageFormer::note(const Sighting& sighting) {
  if (sighting.kind >= best_.kind) best_ = sighting;
}

double most_image_cells(const ImageSettings& image) {
  double cells = image.shape.empty() ? square(kMostDefaultSide) : 1;
  for (const std::size_t side : image.shape) cells *= side;
  return cells;
}

double image_former_bytes(const ImagingSetup& setup) {
  const ImageSettings& image = setup.image;
  const auto waiting_bytes = [&](double samples) {
    return (image.autofocus ? 2.0 : 1.0) * sizeof(Sample) *
           ImageSum::most_waiting_samples(static_cast<std::size_t>(std::min(samples, 1e12)));
  };
  // A mosaic keeps to a limit of its own, since its tiles depend on the flight.
  if (image.mosaic) return static_cast<double>(plan_batching(setup, 0, setup.swath_m()).bytes);
  const double cells = most_image_cells(image);
  double depth_m = image.step_enu_m.empty() || image.shape.empty() ? setup.swath_m() : 0;
  for (std::size_t axis = 0; axis < std::min(image.step_enu_m.size(), image.shape.size()); ++axis) {
    depth_m += image.shape[axis] * norm(image.step_enu_m[axis]);
  }
  const double frames =
      image.hop_pulses != 0 ? std::ceil(static_cast<double>(image.aperture_pulses) / image.hop_pulses) : 1;
  const double sample_bytes =
      (image.autofocus ? 2.0 : 1.0) * sizeof(Sample) + (image.step_enu_m.empty() ? 2 * sizeof(float) : 0);
  const double samples = cells * (1 + most_samples_per_cell(setup));
  return frames * (samples * sample_bytes + (image.step_enu_m.size() == 3 ? 0 : waiting_bytes(samples)) +
                   plan_batching(setup, image.aperture_pulses, depth_m).bytes);
}

}  // namespace sarflow
