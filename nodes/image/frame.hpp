#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "nodes/image/image_sum.hpp"
#include "nodes/image/looks.hpp"
#include "nodes/image/mosaic.hpp"
#include "nodes/image/sighting.hpp"

namespace sarflow {

struct SarImage {
  Grid grid;
  std::vector<Sample> samples;
  std::int64_t time_ns = 0;  ///< The middle of the pulses used.
  std::uint64_t first_pulse = 0;
  std::size_t pulses = 0;
  std::size_t pulses_skipped = 0;
  bool autofocused = false;
  bool multilooked = false;   ///< Each sample is the root of its cell's mean power.
  bool undersampled = false;  ///< The samples are complex, and too far apart for the resolution.
  std::int64_t start_ns = 0;
  std::int64_t end_ns = 0;
  double range_resolution_m = 0;    ///< On the ground, before the taper widens it.
  double azimuth_resolution_m = 0;  ///< Likewise, of one look.
  double looks = 0;
};

/// One image while its pulses come in. A ground grid that is too coarse for complex samples is formed as a
/// mosaic. With ImageSettings::mosaic, the tiles go there, and the image has no cells.
/// A FrameGroup feeds it.
class Frame {
 public:
  /// The sums that take a batch, without and with autofocus.
  struct Shares {
    std::vector<ImageSum::Share> plain;
    std::vector<ImageSum::Share> corrected;
  };

  /// `known` is that of an earlier frame with the same grid, or null.
  Frame(const ImagingSetup& setup, const FrameLayout& layout, const CompressedPulse& first,
        std::shared_ptr<const Backprojector> known, Pool<SubImage>& pool, const ParallelFor& parallel_for);
  Frame(const Frame&) = delete;
  Frame& operator=(const Frame&) = delete;

  /// Null for a mosaic.
  [[nodiscard]] const std::shared_ptr<const Backprojector>& backprojector() const { return backprojector_; }
  [[nodiscard]] std::size_t axes() const { return image_.grid.axes; }
  [[nodiscard]] double depth_m() const { return hull_ ? 2 * hull_->radius_m() : setup_.swath_m(); }
  /// Bounds on the ranges that it needs.
  [[nodiscard]] Hull::Distances distances(Vec3 from_m) const;
  /// The taper that goes across the beam.
  [[nodiscard]] Taper beam_taper() const { return layout_.taper_in_time ? Taper::kNone : setup_.image.taper; }

  /// Sees every pulse. If a look ends before it, the batch ends first, and then the look.
  [[nodiscard]] bool ends_look_before(const PulseStamp& stamp, double path_weight) {
    return looks_->ends_before(stamp, path_weight);
  }
  void end_look() {
    if (mosaic_) mosaic_->end_look();
  }
  /// Sees every pulse too, and counts one that would have lit it but has no samples.
  [[nodiscard]] Sighting look(const CompressedPulse& pulse, const Beam& beam, const Illumination& light);
  /// Gives a weight to a pulse that has joined the batch, and that fared so with this frame.
  void take(const CompressedPulse& pulse, ImagedPulse imaged, const Illumination& light, Sighting::Kind kind,
            bool corrected);
  /// A mosaic adds the batch now. Otherwise this enters its sums in `shares`, which last until end_batch().
  void claim_batch(const EchoSpan& plain, const EchoSpan& corrected, const Illumination& light,
                   Shares& shares);
  void end_batch();
  /// Notes pulses that never came.
  void skip(std::size_t pulses) { gap_ += pulses; }

  [[nodiscard]] std::size_t pulses() const { return image_.pulses; }

  /// If autofocus had a say, the image was formed both with and without it, and this is the sharper.
  [[nodiscard]] SarImage finish();

 private:
  const ImagingSetup& setup_;
  FrameLayout layout_;
  std::uint64_t first_position_;
  std::optional<Hull> hull_;                            ///< Unset for a mosaic with no bounds.
  std::shared_ptr<const Backprojector> backprojector_;  ///< It has this or the next.
  std::optional<Mosaic> mosaic_;
  std::optional<Looks> looks_;
  Pool<SubImage>& pool_;
  const ParallelFor& parallel_for_;
  double weights_ = 0;  ///< The sum of the pulses' path weights, and of their squares.
  double square_weights_ = 0;
  std::vector<float> pulse_weights_;  ///< For each pulse of the batch.
  std::vector<ImagedPulse> batch_;    ///< Those that lit it.
  std::vector<Echo> echoes_;          ///< A mosaic's, with those weights.
  std::vector<Echo> corrected_echoes_;
  SarImage image_;
  std::optional<ImageSum> sum_;
  bool corrected_ = false;  ///< A pulse has come with a correction.
  std::vector<Sample> corrected_samples_;
  std::optional<ImageSum> corrected_sum_;
  std::size_t gap_ = 0;
};

}  // namespace sarflow
