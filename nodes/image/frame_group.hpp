#pragma once

#include <deque>
#include <memory>

#include "nodes/image/frame.hpp"
#include "nodes/image/path_weigher.hpp"

namespace sarflow {

/// How many pulses are collected before they are backprojected.
struct Batching {
  std::size_t pulses = 0;
  std::size_t bytes = 0;
};

/// For a grid that is `depth_m` deep in range.
[[nodiscard]] Batching plan_batching(const ImagingSetup& setup, std::size_t aperture_pulses, double depth_m);

/// Frames that take the same pulses. Those are gated, upsampled and formed into sub-images once for them all.
class FrameGroup {
 public:
  /// Keeps references to `setup` and `parallel_for`.
  FrameGroup(const ImagingSetup& setup, Pool<EchoBuffer>::Lease buffer, const ParallelFor& parallel_for);

  /// Whether that frame gains by joining those here.
  [[nodiscard]] bool suits(const Frame& frame) const;
  /// It takes the pulses from the next on.
  void join(std::unique_ptr<Frame> frame);
  [[nodiscard]] std::unique_ptr<Frame> release_oldest();

  /// `corrected` is the pose after autofocus, or null. Returns the best that the pulse fared with any frame.
  Sighting add(const CompressedPulse& pulse, const Pose* corrected);

 private:
  /// Returns the summed weight of the channels that have samples.
  double add_echoes(const CompressedPulse& pulse, const Pose* corrected, const Beam& beam, double weight);
  void backproject();

  const ImagingSetup& setup_;
  Pool<EchoBuffer>::Lease buffer_;
  const ParallelFor& parallel_for_;
  std::deque<std::unique_ptr<Frame>> frames_;
  std::vector<Sighting::Kind> sightings_;  ///< Of the latest pulse, by frame.
  std::size_t batch_pulses_ = 0;
  std::vector<float> channel_weights_;
  PathWeigher path_;
  std::optional<Illumination> light_;
  std::size_t light_age_ = 0;
  std::vector<Echo> echoes_;
  std::vector<Echo> corrected_echoes_;
};

}  // namespace sarflow
