#pragma once

// The graph's node bodies with no scheduler, so that the caller can stand between them.

#include <atomic>

#include "pipeline/graph/detection_branch.hpp"
#include "pipeline/graph/front_end.hpp"
#include "pipeline/session/file_sink.hpp"
#include "tools/python/core/source.hpp"

namespace sarflow::python {

/// A window that has passed `geometry`.
struct ReadyWindow {
  std::size_t number = 0;
  std::size_t closings = 0;  ///< How often the live run had closed its tracks by then.
  std::shared_ptr<Window> window;
  std::shared_ptr<PlannedWindow> planned;
};

/// Runs the stages ahead of a window, and holds those with a memory. A Cpi runs the rest.
class Chain {
 public:
  Chain(const Input& input, const ProcessOptions& options);

  /// Nothing at the end of the stream.
  [[nodiscard]] std::optional<ReadyWindow> next(const Tick& tick);
  /// Closes the tracks and the recording of the reports.
  void finish();

  /// These two throw Error unless windows come in order, each once.
  [[nodiscard]] std::shared_ptr<WindowSearch> calibrate(const ReadyWindow& ready);
  [[nodiscard]] std::vector<TrackState> track(const ReadyWindow& ready,
                                              std::shared_ptr<MeasuredDwell> measured);

  /// These are valid once a window has come.
  [[nodiscard]] const Config& config() const { return config_; }
  [[nodiscard]] DetectionBranch& detection() { return *detection_; }
  [[nodiscard]] const CfarThreshold& threshold() const { return *threshold_; }
  [[nodiscard]] std::size_t row_stride() const { return intake_->plan().row_stride; }

  /// Set by whoever is using the chain or one of its windows.
  std::atomic<bool> in_use = false;

 private:
  void start(const PulseSet& first);
  void add(PulseSet pulse);
  void compress(const std::shared_ptr<BlockJob>& job);
  void prepare(Window window);
  void close_tracks();
  [[nodiscard]] v1::Status status();
  void require_open() const;

  PulseStream stream_;
  Config config_;
  FileSink sink_;
  Meters meters_;
  std::optional<Intake> intake_;
  std::optional<FrontEnd> front_;
  std::optional<DetectionBranch> detection_;
  std::optional<CfarThreshold> threshold_;
  std::deque<ReadyWindow> ready_;
  std::size_t windows_ = 0;
  std::size_t next_to_calibrate_ = 0;
  std::size_t next_to_track_ = 0;
  std::size_t closings_seen_ = 0;
  std::size_t closings_done_ = 0;
  bool finished_ = false;
};

}  // namespace sarflow::python
