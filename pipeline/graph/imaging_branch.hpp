#pragma once

// The bodies of the nodes that make images and chips. wiring.cpp says how they connect.

#include <span>

#include "nodes/autofocus/autofocus.hpp"
#include "nodes/image/channel_balancer.hpp"
#include "nodes/image/chip_cutter.hpp"
#include "nodes/image/image_former.hpp"
#include "pipeline/graph/imaging_plan.hpp"
#include "pipeline/graph/intake.hpp"
#include "pipeline/graph/meters.hpp"
#include "pipeline/messages/report_sink.hpp"

namespace sarflow {

/// A view of pulses for the image former. It lasts only for the call that it is passed to.
struct PulseRun {
  std::span<const CompressedPulse> pulses;
  /// Where autofocus ran ahead of detection, the pulses have its poses, and these are what they were.
  std::span<const Pose> nav_poses;
  const Pose* corrected =
      nullptr;  ///< Where it runs on this branch: its pose for the only pulse, if it has one.
  bool end = false;
};

/// SAR image formation. Its methods are serial and in order. The config has an [image] table.
class ImagingBranch {
 public:
  /// Keeps references to `sink` and `meters`. What autofocus releases goes to `focused`.
  ImagingBranch(const Config& config, RangeAxis axis, ReportSink& sink, Meters& meters,
                std::function<void(const PulseRun&)> focused);

  /// For the backlog, which must not hold up the pool: a copy of the block, or null if too many are waiting.
  /// Once full it refuses until it is empty, since a few long gaps spoil fewer frames than many short ones.
  [[nodiscard]] std::shared_ptr<BlockJob> copy(const BlockJob& job);

  [[nodiscard]] bool has_autofocus() const { return autofocus_.has_value(); }
  void autofocus(const PulseRun& run);
  /// At the end it publishes what is pending, and throws Error if pulses came and none could be used for the
  /// grid.
  void image(const PulseRun& run);

 private:
  Meters& meters_;
  double prf_hz_;
  std::size_t cells_;
  std::function<void(const PulseRun&)> focused_;
  ImageFormer former_;
  std::optional<ChannelBalancer> balancer_;
  std::optional<Autofocus> autofocus_;
  CompressedPulse uncorrected_;
  std::uint64_t pulses_ = 0;

  std::size_t most_waiting_pulses_;
  std::atomic<std::size_t> waiting_pulses_ = 0;
  bool refusing_ = false;
  Pool<RangeBlock> copies_;
};

/// Chips: small images of tracked movers, each refocused for its motion. It idles unless the config or a
/// subscriber asks for them. Each method is serial and in order.
class ChipBranch {
 public:
  /// Keeps references to `config` and `sink`.
  ChipBranch(const Config& config, RangeAxis axis, ReportSink& sink)
      : config_(config), axis_(axis), sink_(sink) {}

  /// Returns the chips whose pulses are now complete. An empty window ends the stream.
  [[nodiscard]] std::vector<ChipOrder> cut(const Window& window, std::span<const TrackState> tracks);
  void form(const ChipOrder& order);

 private:
  const Config& config_;
  RangeAxis axis_;
  ReportSink& sink_;
  Pool<MoverHistory> histories_;
  std::optional<ChipCutter> cutter_;
  std::vector<ChipOrder> complete_;
  std::optional<ChipFormer> former_;
};

}  // namespace sarflow
