#pragma once

// What travels on each edge of the detection branch. Each is made by one node, and named for what that node
// did.

#include <atomic>

#include "nodes/cfar/bank_screen.hpp"
#include "nodes/clutter/calibration_stage.hpp"
#include "nodes/clutter/power_map.hpp"
#include "nodes/dsp/pool.hpp"
#include "nodes/stream/track.hpp"

namespace sarflow {

/// One window's place in the stream. A window that has failed has no item, but still passes every node, so
/// that the order has no gaps.
template <typename Item>
struct Numbered {
  std::size_t number = 0;
  std::shared_ptr<Item> item;
  bool end = false;  ///< The stream has ended or fallen silent, and its tracks close.
};

/// From `geometry`.
struct PlannedWindow {
  PlannedWindow(const ChainSettings& settings, const RangeAxis& axis, const Earth& earth,
                std::shared_ptr<const Window> pulses)
      : window(std::move(pulses)), aperture(settings, axis, earth, *window) {}

  std::shared_ptr<const Window> window;
  Aperture aperture;
  std::vector<TileTask> tasks;
  DetectionPlan plan;
};

/// From `calibrate`. Its tiles fan out, and `cfar` passes it on once each has filled its slot.
struct WindowSearch {
  std::shared_ptr<const PlannedWindow> planned;
  CalibrationState calibration;
  std::vector<std::vector<Peak>> peaks;  ///< By task.
  std::unique_ptr<PowerMap> map;         ///< If a display asks for it.
  std::atomic<std::size_t> tiles_left = 0;
  std::atomic<bool> failed = false;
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
  BankScreen screen;
};

/// From `calibrate` to `cfar`.
struct TileJob {
  Numbered<WindowSearch> search;
  std::size_t task = 0;
  Pool<TileWorkspace>::Lease workspace;
};

/// From `velocity`.
struct MeasuredDwell {
  std::shared_ptr<const Window> window;  ///< Chips are cut from it.
  std::unique_ptr<PowerMap> map;
  Dwell dwell;
};

/// From `track`. At the end of the stream its dwell is empty, and its tracks are closed.
struct TrackedDwell {
  std::shared_ptr<const MeasuredDwell> measured;
  std::vector<TrackState> tracks;
};

}  // namespace sarflow
