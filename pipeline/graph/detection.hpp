#pragma once

// The bodies of the detection branch's nodes. flow.cpp says how they connect.

#include <atomic>

#include "nodes/clutter/calibrator.hpp"
#include "nodes/clutter/power_map.hpp"
#include "nodes/dsp/pool.hpp"
#include "nodes/velocity/plot_maker.hpp"
#include "pipeline/graph/imaging.hpp"
#include "pipeline/graph/meters.hpp"
#include "pipeline/graph/tracking.hpp"

namespace sarflow {

/// A window on its way to a dwell. Each node fills in its part.
struct WindowJob {
  std::size_t number = 0;
  Window window;
  bool clipped = false;              ///< Some of its samples were.
  std::atomic<bool> failed = false;  ///< It still passes every node, so that the order has no gaps.

  std::optional<Aperture> aperture;
  DetectionPlan plan;
  std::vector<TileTask> tasks;
  Calibration calibration;
  std::vector<std::vector<Peak>> peaks;  ///< By task.
  std::atomic<std::size_t> tiles_left = 0;
  std::optional<PowerMap> map;
  Dwell dwell;
};

/// What a tile needs from taper to CFAR. It stays with one thread, and in that thread's cache.
struct TileWorkspace {
  TileWorkspace(const CfarThreshold& threshold, CfarMethod method) : detector(threshold, method) {}

  DopplerTransform::Scratch scratch;
  Tile tile;
  Canceller canceller;
  Detector detector;
};

struct TileJob {
  std::shared_ptr<WindowJob> window;
  std::size_t task = 0;
  Pool<TileWorkspace>::Lease workspace;
};

class Detection {
 public:
  /// `config.chain.window` is complete. Keeps references to all but `axis`.
  Detection(const Config& config, RangeAxis axis, ReportSink& sink, Meters& meters);

  void compensate(WindowJob& job) const;
  /// Serial, in order.
  void calibrate(WindowJob& job);

  void transform(TileJob& job);
  static void cancel(TileJob& job);
  static void detect(TileJob& job);

  void estimate(WindowJob& job);
  /// Serial, in order.
  void report(WindowJob& job);
  void finish();

 private:
  const Config& config_;
  RangeAxis axis_;
  ReportSink& sink_;
  Meters& meters_;
  DopplerTransform transform_;
  CfarThreshold threshold_;
  Sidelobes sidelobes_;
  std::optional<Calibrator> calibrator_;
  std::optional<std::uint64_t> unclipped_segment_;  ///< The latest to have had a window with no clipping.
  bool provisional_ = false;                        ///< The calibration was learnt from clipped windows.
  std::vector<std::vector<std::size_t>> subarray_channels_;
  Pool<TileWorkspace> workspaces_;
  Pool<Estimator> estimators_;
  Tracking tracking_;
  Chips chips_{config_, axis_, sink_};
};

/// The sample memory that each thread takes for its tiles.
[[nodiscard]] std::size_t tile_memory_bytes(const ChainSettings& settings, const RangeAxis& axis);

}  // namespace sarflow
