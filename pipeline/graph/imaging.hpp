#pragma once

// The bodies of the imaging branch's nodes: autofocus, the image former, and chips of tracked movers.

#include <memory>
#include <span>

#include "nodes/autofocus/autofocus.hpp"
#include "nodes/image/chip_maker.hpp"
#include "nodes/image/image_former.hpp"
#include "pipeline/config/config.hpp"
#include "pipeline/graph/meters.hpp"
#include "pipeline/publish/report_sink.hpp"

namespace sarflow {

/// With the default image settings if the config has none.
[[nodiscard]] ImagingSetup imaging_setup(const Config& config, RangeAxis axis);

/// Publishes on the topics "image" and "autofocus". The config has an [image] table.
class Imaging {
 public:
  /// Keeps references to the last two.
  Imaging(const Config& config, RangeAxis axis, ReportSink& sink, Meters& meters);

  /// Call it serially and in order. Blocks may be left out, and none is kept. If autofocus has already
  /// corrected the block's poses, `nav_poses` has what they were.
  void add(const RangeBlock& block, std::span<const Pose> nav_poses = {});

  /// Publishes what is pending. Throws Error if pulses came, and none could be used for the grid.
  void finish();

 private:
  Meters& meters_;
  double prf_hz_;
  ImageFormer former_;
  std::optional<Autofocus> autofocus_;
  CompressedPulse uncorrected_;
  std::uint64_t pulses_ = 0;
};

void publish_focus(const FocusReport& report, ReportSink& sink);

/// The sample memory that imaging takes at most; 0 without an [image] table.
[[nodiscard]] std::size_t imaging_memory_bytes(const Config& config, RangeAxis axis);
/// Throws Error if the image is too large for a message, or for the memory limit.
void check_image_size(const Config& config, RangeAxis axis);

/// Publishes refocused movers on the topic "chip". It idles unless the config or a subscriber asks for them.
class Chips {
 public:
  /// Keeps references to all but `axis`.
  Chips(const Config& config, RangeAxis axis, ReportSink& sink) : config_(config), axis_(axis), sink_(sink) {}

  /// Call it serially, in order, with the states that the tracker reported for this window.
  void add(const Window& window, std::span<const TrackState> tracks);
  void finish();

 private:
  const Config& config_;
  RangeAxis axis_;
  ReportSink& sink_;
  std::optional<ChipMaker> maker_;
};

}  // namespace sarflow
