#pragma once

#include <deque>
#include <functional>
#include <memory>

#include "nodes/image/frame_group.hpp"

namespace sarflow {

/// Turns the stream of compressed pulses into one image, or into video. It keeps only the frames in progress.
class ImageFormer {
 public:
  using Deliver = std::function<void(const SarImage&)>;

  ImageFormer(ImagingSetup setup, ParallelFor parallel_for, Deliver deliver);

  /// Pulses come in order, but some may be missing. `corrected` is the pose after autofocus, or null.
  void add(const CompressedPulse& pulse, const Pose* corrected = nullptr);
  void finish();

  /// The best that any pulse has fared so far.
  [[nodiscard]] const Sighting& best_sighting() const { return best_; }

 private:
  struct Open {
    std::uint64_t first_position = 0;
    std::uint64_t end_position = 0;
    std::shared_ptr<FrameGroup> group;  ///< The frames of one group are consecutive.
    Frame* frame = nullptr;
  };

  void follow_looks(const PulseStamp& stamp);
  void open_frames(const CompressedPulse& pulse);
  void close_oldest();
  void close_segment();
  void note(const Sighting& sighting);

  ImagingSetup setup_;
  ParallelFor parallel_for_;
  Deliver deliver_;
  std::optional<FrameLayout> layout_;
  std::shared_ptr<const Backprojector> fixed_;  ///< Of that layout, if the grid does not follow the beam.
  Pool<EchoBuffer> buffers_;
  Pool<SubImage> sub_images_;
  std::deque<Open> open_;
  std::optional<std::uint64_t> segment_;
  std::uint64_t look_start_ = 0;
  double steer_ = 0;
  std::uint64_t next_position_ = 0;
  std::uint64_t next_frame_position_ = 0;
  std::uint64_t delivered_to_position_ = 0;
  Sighting best_;
};

/// The most memory that an ImageFormer takes.
[[nodiscard]] double image_former_bytes(const ImagingSetup& setup);
/// The most cells that its images have.
[[nodiscard]] double most_image_cells(const ImageSettings& image);

}  // namespace sarflow
