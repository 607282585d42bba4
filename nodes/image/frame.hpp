#pragma once

#include <cstdint>
#include <vector>

#include "nodes/image/backprojector.hpp"
#include "nodes/image/looks.hpp"
#include "nodes/image/mosaic.hpp"
#include "nodes/image/path_weigher.hpp"
#include "nodes/image/sighting.hpp"

namespace sarflow {

struct SarImage {
  Grid grid;
  std::vector<Sample> samples;
  std::int64_t time_ns = 0;  ///< The middle of the pulses used.
  std::uint64_t first_pulse = 0;
  std::size_t pulses = 0;
  std::size_t pulses_skipped = 0;
  ImageMethod method = ImageMethod::kSubaperture;
  bool autofocused = false;
  bool multilooked = false;   ///< Each sample is the root of its cell's mean power.
  bool undersampled = false;  ///< The samples are complex, and too far apart for the resolution.
  std::int64_t start_ns = 0;
  std::int64_t end_ns = 0;
  double range_resolution_m = 0;    ///< On the ground, before the taper widens it.
  double azimuth_resolution_m = 0;  ///< Likewise, of one look.
  double looks = 0;
};

/// How many pulses a frame collects before it backprojects them, and by which method.
struct Batching {
  std::size_t pulses = 0;
  ImageMethod method = ImageMethod::kSubaperture;
  std::size_t bytes = 0;
};

/// For a grid that is `depth_m` deep in range.
[[nodiscard]] Batching plan_batching(const ImagingSetup& setup, std::size_t aperture_pulses,
                                     std::size_t cells, double depth_m);

/// One image while its pulses come in. A ground grid that is too coarse for complex samples is formed as a
/// mosaic. With ImageSettings::mosaic, the tiles go there, and the image has no cells.
class Frame {
 public:
  /// `buffer` is empty, and is the frame's alone until finish().
  Frame(const ImagingSetup& setup, const FrameLayout& layout, const CompressedPulse& first,
        EchoBuffer& buffer, const ParallelFor& parallel_for);
  Frame(const Frame&) = delete;
  Frame& operator=(const Frame&) = delete;

  /// Takes the pulse at that place in the aperture. `corrected` is its pose after autofocus, or null.
  Sighting add(const CompressedPulse& pulse, std::uint64_t place, const Pose* corrected);
  /// Notes pulses that never came.
  void skip(std::size_t pulses) { gap_ += pulses; }

  [[nodiscard]] std::size_t pulses() const { return image_.pulses; }

  /// If autofocus had a say, the image was formed both with and without it, and this is the sharper.
  [[nodiscard]] SarImage finish();

 private:
  [[nodiscard]] Sighting look(const CompressedPulse& pulse, const Beam& beam) const;
  void backproject();

  const ImagingSetup& setup_;
  FrameLayout layout_;
  std::optional<Hull> hull_;                    ///< Unset for a mosaic with no bounds.
  std::optional<Backprojector> backprojector_;  ///< It has this or the next.
  std::optional<Mosaic> mosaic_;
  std::optional<Looks> looks_;
  EchoBuffer& buffer_;
  const ParallelFor& parallel_for_;
  Batching batching_;
  std::vector<float> channel_weights_;
  PathWeigher path_;
  double weights_ = 0;  ///< The sum of the pulses' path weights, and of their squares.
  double square_weights_ = 0;
  std::optional<Illumination> light_;
  std::size_t light_age_ = 0;
  std::vector<Echo> echoes_;
  std::vector<Echo> corrected_echoes_;
  SarImage image_;
  std::vector<ImagedPulse> batch_;
  bool corrected_ = false;  ///< A pulse has come with a correction.
  std::vector<Sample> corrected_samples_;
  std::size_t gap_ = 0;
};

}  // namespace sarflow
