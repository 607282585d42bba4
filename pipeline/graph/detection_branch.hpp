#pragma once

// The bodies of the nodes from compressed pulses to dwells and tracks. wiring.cpp says how they connect.

#include <atomic>

#include "nodes/clutter/calibrator.hpp"
#include "nodes/clutter/power_map.hpp"
#include "nodes/dsp/pool.hpp"
#include "nodes/track/tracker.hpp"
#include "nodes/velocity/plot_maker.hpp"
#include "nodes/window/resampler.hpp"
#include "nodes/window/window_maker.hpp"
#include "pipeline/config/config.hpp"
#include "pipeline/graph/meters.hpp"
#include "pipeline/graph/peak_rationer.hpp"
#include "pipeline/graph/taps.hpp"
#include "pipeline/messages/report_sink.hpp"
#include "pipeline/messages/road_message.hpp"

namespace sarflow {

/// A window on its way to a dwell. Each part is named with the node that writes it.
struct WindowJob {
  std::size_t number = 0;
  bool end = false;                  ///< It has no pulses, and tells each stage to flush.
  std::atomic<bool> failed = false;  ///< It still passes every node, so that the order has no gaps.
  std::atomic<std::size_t> tiles_left = 0;

  Window window;                         ///< window, fill
  std::optional<Aperture> aperture;      ///< geometry, calibrate
  std::vector<TileTask> tasks;           ///< geometry
  DetectionPlan plan;                    ///< geometry
  Calibration calibration;               ///< calibrate
  std::optional<PowerMap> map;           ///< clutter, if a display asks for it
  std::vector<std::vector<Peak>> peaks;  ///< cfar, by task
  Dwell dwell;                           ///< geometry, velocity, track
  std::vector<TrackState> tracks;        ///< track
};

/// What a tile needs from taper to CFAR. It stays with one thread, and in that thread's cache.
struct TileWorkspace {
  TileWorkspace(const CfarThreshold& threshold, CfarMethod method) : detector(threshold, method) {}

  DopplerTransform::Scratch scratch;
  Tile tile;
  Canceller canceller;
  MatchedFilter filter;
  Candidates candidates;
  Detector detector;
};

struct TileJob {
  std::shared_ptr<WindowJob> window;
  std::size_t task = 0;
  Pool<TileWorkspace>::Lease workspace;
};

/// Ground moving target indication (GMTI). Each method is the body of the node of that name.
class DetectionBranch {
 public:
  /// `config.chain.window` is complete. Keeps references to all but `axis`. `taps` may be null.
  DetectionBranch(const Config& config, RangeAxis axis, ReportSink& sink, Meters& meters, Taps* taps);

  /// Serial, in order. Returns the windows that the block completes. An empty block ends the stream.
  [[nodiscard]] std::vector<Window> window(std::shared_ptr<const RangeBlock> block);
  void fill(WindowJob& job);
  void resample(WindowJob& job);
  void geometry(WindowJob& job);
  /// Serial, in order.
  void calibrate(WindowJob& job);

  void motion_and_azimuth(TileJob& job);
  void clutter(TileJob& job);
  void matched_filter(TileJob& job);
  void cfar(TileJob& job);

  void velocity(WindowJob& job);
  /// These two are serial, in order.
  void track(WindowJob& job);
  void publish(WindowJob& job);

  [[nodiscard]] PeakRationer& rationer() { return rationer_; }

 private:
  void warn_of_calibration(const WindowJob& job);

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
  std::optional<Calibrator> calibrator_;
  std::optional<std::uint64_t> unclipped_segment_;  ///< The latest to have had a window with no clipping.
  std::uint64_t uncalibrated_windows_ = 0;
  bool provisional_ = false;  ///< The calibration was learnt from clipped windows.
  std::vector<std::vector<std::size_t>> subarray_channels_;
  Pool<TileWorkspace> workspaces_;
  Pool<TargetRefiner> refiners_;
  PeakRationer rationer_;
  Tracker tracker_;
  RoadPublisher road_publisher_;
};

/// The sample memory that each thread takes for its tiles.
[[nodiscard]] std::size_t tile_memory_bytes(const ChainSettings& settings, const RangeAxis& axis);

}  // namespace sarflow
