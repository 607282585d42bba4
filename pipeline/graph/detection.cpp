#include "pipeline/graph/detection.hpp"

#include <fmt/core.h>
#include <oneapi/tbb/parallel_for.h>
#include <oneapi/tbb/task_arena.h>

#include "nodes/azimuth/window_maker.hpp"
#include "nodes/fill/gap_filler.hpp"
#include "pipeline/publish/dwell_message.hpp"
#include "sarflow/error.hpp"

namespace sarflow {

Detection::Detection(const Config& config, RangeAxis axis, ReportSink& sink, Meters& meters)
    : config_(config),
      axis_(axis),
      sink_(sink),
      meters_(meters),
      transform_(config.chain, axis, tile_shape(config.chain, axis)),
      threshold_(config.chain, axis, transform_.shape()),
      sidelobes_(config.chain, axis, transform_),
      subarray_channels_(group_channels(config.chain)),
      workspaces_([this] { return std::make_unique<TileWorkspace>(threshold_, config_.chain.detect->cfar); }),
      estimators_([this] { return std::make_unique<Estimator>(axis_); }),
      tracking_(config, sink) {
  if (config.chain.clutter.calibrate && config.chain.clutter.method != ClutterMethod::kNone) {
    calibrator_.emplace(config.chain, axis);
  }
}

void Detection::compensate(WindowJob& job) const {
  discard_stray_gates(axis_, job.window);
  GapFiller(axis_).fill(job.window);
  job.failed = job.window.usable_channels.empty();
  if (job.failed) return;
  const Aperture& aperture = job.aperture.emplace(config_.chain, axis_, config_.earth, job.window);
  if (aperture.cells().count == 0)
    throw Error("its pulses have no range in common; check the sender's delay_s");
  job.dwell = aperture.describe();
  if (aperture.searched_cells().count == 0) return;

  const TileShape& shape = transform_.shape();
  const std::vector<FocusFilter> bank = focus_bank(aperture, shape);
  job.tasks = tile_tasks(aperture, shape, bank);
  job.peaks.resize(job.tasks.size());
  job.plan = plan_detection(aperture, threshold_, bank.size(), job.tasks.front().cells.count);
  job.dwell.cells_tested = aperture.searched_cells().count * shape.bins;
  if (sink_.wanted("map")) job.map.emplace(aperture, shape);
}

void Detection::calibrate(WindowJob& job) {
  if (!calibrator_) return;
  // Clipping changes a channel's apparent gain, so such windows teach only until a sound one comes.
  const std::uint64_t segment = job.window.stamps.front().segment;
  if (!job.clipped) {
    if (provisional_) calibrator_.emplace(config_.chain, axis_);
    unclipped_segment_ = segment;
  }
  provisional_ = unclipped_segment_ != segment;
  if (!job.clipped || provisional_) calibrator_->update(*job.aperture);
  job.calibration = calibrator_->calibration();
  job.dwell.calibrated = !job.calibration.empty();
  std::vector<Complex64> gains(job.dwell.calibrated ? config_.chain.channels.size() : 0);
  for (std::size_t id = 0; id < job.calibration.size(); ++id) {
    for (const std::size_t channel : subarray_channels_[id]) gains[channel] = job.calibration[id].gain;
  }
  meters_.set_gains(std::move(gains));
}

void Detection::transform(TileJob& job) {
  const WindowJob& window = *job.window;
  job.workspace = workspaces_.lease();
  transform_.transform(*window.aperture, window.calibration, window.tasks[job.task], job.workspace->scratch,
                       job.workspace->tile);
}

void Detection::cancel(TileJob& job) {
  job.workspace->canceller.cancel(*job.window->aperture, job.workspace->tile);
  if (job.window->map) job.window->map->add(job.workspace->tile, job.workspace->canceller);
}

void Detection::detect(TileJob& job) {
  WindowJob& window = *job.window;
  TileWorkspace& workspace = *job.workspace;
  window.peaks[job.task] =
      workspace.detector.detect(*window.aperture, window.plan, workspace.tile, workspace.canceller);
}

void Detection::estimate(WindowJob& job) {
  std::vector<Peak> peaks;
  for (auto& found : job.peaks) std::ranges::move(found, std::back_inserter(peaks));
  PlotMaker maker(*job.aperture, job.calibration, sidelobes_, job.plan.thresholds, std::move(peaks));
  // Isolation keeps this thread from taking up a later window while it waits, which would hold this one back.
  tbb::this_task_arena::isolate([&] {
    tbb::parallel_for(std::size_t{0}, maker.clusters(), [&](std::size_t cluster) {
      const Meters::Timer timer(meters_, Stage::kVelocity);
      maker.refine(cluster, *estimators_.lease());
    });
  });
  job.dwell.plots = maker.take_plots();
  job.dwell.peaks_skipped = maker.peaks_skipped();
}

void Detection::report(WindowJob& job) {
  std::vector<TrackState> tracks;
  {
    const Meters::Timer timer(meters_, Stage::kTrack);
    tracks = tracking_.update(job.dwell);
  }
  const Meters::Timer timer(meters_, Stage::kPublish);
  publish_dwell(job.dwell, config_.chain.radar, config_.earth, sink_);
  if (job.map) publish_map(*job.map, job.dwell.time_ns, sink_);
  meters_.count_window(job.window.stamps.back().arrival);
  chips_.add(job.window, tracks);

  const std::string too_many = fmt::format(
      "a window had more than {} peaks, and the weakest were not measured; "
      "lower detect.false_alarm_rate, or cancel the clutter",
      PlotMaker::kMostPeaks);
  const std::string outside = "the swath lies outside the range interval; check range.near_m and range.far_m";
  meters_.set_warning("peaks", job.dwell.peaks_skipped > 0 ? too_many : "");
  meters_.set_warning("cells", job.dwell.cells_tested == 0 ? outside : "");
}

void Detection::finish() {
  chips_.finish();
  tracking_.finish();
}

std::size_t tile_memory_bytes(const ChainSettings& settings, const RangeAxis& axis) {
  // A map for each subarray, and about four more for the transform's input, the powers and the estimator.
  const TileShape shape = tile_shape(settings, axis);
  return (group_channels(settings).size() + 4) * shape.bins * shape.columns * sizeof(Sample);
}

}  // namespace sarflow
