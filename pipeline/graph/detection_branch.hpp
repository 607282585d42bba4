#pragma once

// The bodies of the nodes from compressed pulses to dwells and tracks. wiring.cpp says how they connect.

#include "nodes/velocity/plot_maker.hpp"
#include "nodes/window/resampler.hpp"
#include "nodes/window/window_maker.hpp"
#include "pipeline/graph/detection_edges.hpp"
#include "pipeline/graph/peak_rationer.hpp"
#include "pipeline/graph/reporter.hpp"
#include "pipeline/graph/taps.hpp"

namespace sarflow {

/// Ground moving target indication (GMTI). Each method is the body of the node of that name.
class DetectionBranch {
 public:
  /// `config.chain.window` is complete. Keeps references to all but `axis`. `taps` may be null.
  DetectionBranch(const Config& config, RangeAxis axis, ReportSink& sink, Meters& meters, Taps* taps);

  /// Serial, in order. Returns the windows that the block completes. An empty block ends the stream.
  [[nodiscard]] std::vector<Window> window(std::shared_ptr<const RangeBlock> block);
  /// Null if no channel is usable.
  [[nodiscard]] std::shared_ptr<Window> fill(const Numbered<Window>& window);
  [[nodiscard]] std::shared_ptr<Window> resample(const Numbered<Window>& window);
  [[nodiscard]] std::shared_ptr<PlannedWindow> geometry(const Numbered<Window>& window);
  /// Serial, in order.
  [[nodiscard]] std::shared_ptr<WindowSearch> calibrate(const Numbered<PlannedWindow>& planned);

  void motion_and_azimuth(TileJob& job);
  void clutter(TileJob& job);
  void matched_filter(TileJob& job);
  /// After a tile's first member, it also screens the rest of the bank.
  void cfar(TileJob& job);
  /// Moves on to the next member that the screen chose. If there is none, it returns false, and `job.task` is
  /// the next tile's first.
  [[nodiscard]] static bool next_member(TileJob& job);

  /// Peaks of the `expected` movers come first, if there is no time for all.
  [[nodiscard]] std::shared_ptr<MeasuredDwell> velocity(WindowSearch& search,
                                                        std::span<const TrackState> expected);
  /// These two are serial, in order.
  [[nodiscard]] std::shared_ptr<TrackedDwell> track(const Numbered<MeasuredDwell>& measured);
  [[nodiscard]] std::shared_ptr<TrackedDwell> publish(const Numbered<TrackedDwell>& tracked);

  [[nodiscard]] PeakRationer& rationer() { return rationer_; }

 private:
  const Config& config_;
  RangeAxis axis_;
  ReportSink& sink_;
  Meters& meters_;
  Taps* taps_;
  WindowMaker window_maker_;
  Resampler resampler_;
  DopplerTransform transform_;
  CfarThreshold threshold_;
  Sidelobes sidelobes_;
  CalibrationStage calibration_;
  Pool<TileWorkspace> workspaces_;
  Pool<TargetRefiner> refiners_;
  PeakRationer rationer_;
  Reporter reporter_;
};

/// The sample memory that each thread takes for its tiles.
[[nodiscard]] std::size_t tile_memory_bytes(const ChainSettings& settings, const RangeAxis& axis);

}  // namespace sarflow
