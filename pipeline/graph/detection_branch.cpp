#include "pipeline/graph/detection_branch.hpp"

#include <fmt/core.h>

#include "nodes/motion/smooth_path.hpp"
#include "nodes/range/sweep_motion.hpp"
#include "nodes/window/gap_filler.hpp"
#include "pipeline/graph/in_parallel.hpp"
#include "pipeline/messages/dwell_message.hpp"
#include "pipeline/messages/part_message.hpp"
#include "pipeline/messages/track_message.hpp"
#include "sarflow/error.hpp"

namespace sarflow {

DetectionBranch::DetectionBranch(const Config& config, RangeAxis axis, ReportSink& sink, Meters& meters,
                                 Taps* taps)
    : config_(config),
      axis_(axis),
      sink_(sink),
      meters_(meters),
      taps_(taps),
      window_maker_(config.chain.window),
      resampler_(config.chain, axis, config.earth),
      transform_(config.chain, axis, tile_shape(config.chain, axis)),
      threshold_(config.chain, axis, transform_.shape()),
      sidelobes_(config.chain, axis, transform_),
      subarray_channels_(group_channels(config.chain)),
      workspaces_([this] { return std::make_unique<TileWorkspace>(threshold_, config_.chain.detect->cfar); }),
      refiners_([this] { return std::make_unique<TargetRefiner>(axis_); }),
      tracker_(config.chain, config.track, config.earth) {
  if (subarray_channels_.size() > 1) calibrator_.emplace(config.chain, axis);
}

std::vector<Window> DetectionBranch::window(std::shared_ptr<const RangeBlock> block) {
  if (block->pulses.empty()) {
    window_maker_.release();
    return {};
  }
  const std::uint64_t dropped_before = window_maker_.dropped();
  std::vector<Window> windows = window_maker_.add(std::move(block));
  meters_.count_dropped(window_maker_.dropped() - dropped_before);
  return windows;
}

void DetectionBranch::fill(WindowJob& job) {
  discard_stray_gates(axis_, job.window);
  discard_blanked(job.window);
  GapFiller(axis_).fill(job.window);
  job.failed = job.window.usable_channels.empty();
}

void DetectionBranch::resample(WindowJob& job) { resampler_.resample(job.window); }

void DetectionBranch::geometry(WindowJob& job) {
  smooth_path(job.window);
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
  if (sink_.wanted(kMapTopic)) job.map.emplace(aperture, shape);
  if (taps_ != nullptr) taps_->start_window(job.number, aperture, shape, job.dwell);
}

void DetectionBranch::calibrate(WindowJob& job) {
  if (!calibrator_) return;
  // Clipping changes a channel's apparent gain, so such windows teach only until a sound one comes.
  const std::uint64_t segment = job.window.stamps.front().segment;
  const bool clipped = job.window.clipped();
  if (!clipped) {
    if (provisional_) calibrator_.emplace(config_.chain, axis_);
    unclipped_segment_ = segment;
  }
  provisional_ = unclipped_segment_ != segment;
  if (!clipped || provisional_) calibrator_->update(*job.aperture);
  job.calibration = calibrator_->calibration();
  job.dwell.calibrated = !job.calibration.empty();
  const Surface& surface = calibrator_->surface();
  job.dwell.beam.squint_sine -=
      surface.drift_error(job.aperture->beam_error(), norm(job.dwell.array.velocity_mps));
  // Assumed: how well a mount is aligned by survey.
  constexpr double kMountDeg = 0.1;
  job.dwell.clutter_spread_mps = surface.spread_mps();
  job.dwell.over_water = surface.is_water();
  job.dwell.bearing_sigma_rad = surface.adrift() ? radians(kMountDeg) : 0;
  std::vector<Complex64> gains(job.dwell.calibrated ? config_.chain.channels.size() : 0);
  for (std::size_t id = 0; id < job.calibration.size(); ++id) {
    for (const std::size_t channel : subarray_channels_[id]) gains[channel] = job.calibration[id].gain;
  }
  meters_.set_gains(std::move(gains));
  meters_.set_jammer(calibrator_->jammer());
  warn_of_calibration(job);
  if (const auto& jammer = calibrator_->jammer())
    job.aperture->allow_for_jammer(std::pow(10, 0.1 * jammer->jnr_db));
}

void DetectionBranch::warn_of_calibration(const WindowJob& job) {
  // Long enough to cross a lake or a radar shadow.
  constexpr double kPatienceS = 5;
  const ChainSettings& chain = config_.chain;
  const bool wanted = chain.clutter.calibrate && method_in_force(*job.aperture) != ClutterMethod::kNone;
  uncalibrated_windows_ = wanted && !job.dwell.calibrated ? uncalibrated_windows_ + 1 : 0;
  std::string text;
  if (const auto deaf = calibrator_->deaf_subarray()) {
    text = fmt::format(
        "channel {} does not hear the ground that the others hear, so the channels are not being "
        "calibrated. Check its cable, and its I and Q",
        subarray_channels_[*deaf].front());
  } else if (uncalibrated_windows_ > 0 && !job.aperture->aligned()) {
    text =
        "the channels are not calibrated, since the radar flies less than the array's length in a window. "
        "Bearings and positions rest on the channels being matched; lengthen window.pulses, or set "
        "clutter.calibrate = false";
  } else if (static_cast<double>(uncalibrated_windows_ * chain.window.hop) >
             kPatienceS * chain.radar.prf_hz) {
    text =
        "the channels are not calibrated, since no ground has been seen that agrees with the config. "
        "Bearings "
        "and positions rest on the channels being matched; if they are, set clutter.calibrate = false";
  } else if (calibrator_->unsteadiness() > 0.5) {
    text =
        "the channels' phases keep jumping, so the nav does not match the echoes. Check that nav and pulses "
        "share one clock, and that the receivers stay locked";
  }
  if (text.empty() && calibrator_->surface().adrift()) {
    text =
        "only water has been seen, whose current cannot be told from a crooked mount. Positions rest on "
        "antenna.squint_deg and the nav's heading until land is seen";
  }
  meters_.set_warning("calibration", text);
  const auto& jammer = calibrator_->jammer();
  meters_.set_warning("jammer",
                      jammer ? fmt::format("a noise jammer is {:.0f} dB over the noise; movers in its "
                                           "directions are hidden, and those near them may be misplaced",
                                           jammer->jnr_db)
                             : "");
}

void DetectionBranch::motion_and_azimuth(TileJob& job) {
  const WindowJob& window = *job.window;
  if (!job.workspace) job.workspace = workspaces_.lease();
  TileWorkspace& workspace = *job.workspace;
  transform_.transform(*window.aperture, window.calibration, window.tasks[job.task], workspace.scratch,
                       workspace.tile);
  meters_.charge_part("motion", workspace.scratch.compensating);
}

void DetectionBranch::clutter(TileJob& job) {
  WindowJob& window = *job.window;
  TileWorkspace& workspace = *job.workspace;
  workspace.canceller.cancel(*window.aperture, workspace.tile);
  if (window.map) window.map->add(workspace.tile, workspace.canceller);
  if (taps_ != nullptr) taps_->add_tile(window.number, *window.aperture, workspace.tile, workspace.canceller);
}

void DetectionBranch::matched_filter(TileJob& job) {
  const WindowJob& window = *job.window;
  TileWorkspace& workspace = *job.workspace;
  workspace.filter.search(*window.aperture, window.plan.filter, workspace.tile, workspace.canceller,
                          workspace.candidates);
}

void DetectionBranch::cfar(TileJob& job) {
  WindowJob& window = *job.window;
  TileWorkspace& workspace = *job.workspace;
  window.peaks[job.task] = workspace.detector.detect(*window.aperture, window.plan.thresholds, workspace.tile,
                                                     workspace.candidates);
}

void DetectionBranch::velocity(WindowJob& job) {
  std::vector<Peak> peaks;
  for (auto& found : job.peaks) std::ranges::move(found, std::back_inserter(peaks));
  PlotMaker maker(*job.aperture, job.calibration, sidelobes_, job.plan.thresholds, std::move(peaks),
                  rationer_.ration(*job.aperture, job.dwell.time_ns));
  const auto start = Meters::Clock::now();
  in_parallel(maker.clusters(), meters_, "velocity",
              [&](std::size_t cluster) { maker.refine(cluster, *refiners_.lease()); });
  rationer_.note_cost(maker.peaks_kept(),
                      std::chrono::duration<double>(Meters::Clock::now() - start).count());
  job.dwell.plots = maker.take_plots();
  job.dwell.peaks_skipped = maker.peaks_skipped();
  meters_.count_skipped_peaks(maker.peaks_skipped());
  undo_sweep_motion(job.aperture->settings().radar, job.aperture->earth(), job.dwell);
}

void DetectionBranch::track(WindowJob& job) {
  if (config_.defer_tracking) return;
  job.tracks = job.end ? tracker_.finish() : tracker_.update(job.dwell);
  rationer_.note_tracks(job.tracks);
  const FalseAlarmCount count = tracker_.false_alarms();
  const double rate = count.plots / std::max(count.cells, 1.0);
  const double wanted = config_.chain.detect->false_alarm_rate;
  meters_.set_false_alarm_rate(rate);
  // Faint movers at the edge of the beam leave a few plots that come to nothing, whatever the clutter.
  constexpr double kFewPlots = 20;
  const bool missed = count.plots > 3 * wanted * count.cells + kFewPlots;
  meters_.set_warning(
      "false alarms",
      missed ? fmt::format("the clutter is too spiky for detect.false_alarm_rate = {:g}: "
                           "the rate achieved is {:.1e}. Rely on the tracks, not on single detections",
                           wanted, rate)
             : "");
}

void DetectionBranch::publish(WindowJob& job) {
  publish_tracks(job.tracks, config_.earth, sink_);
  if (job.end) return;
  if (config_.defer_tracking) {
    publish_part(job.dwell, sink_);
  } else {
    publish_dwell(job.dwell, config_.chain.radar, config_.earth, sink_);
    if (const auto& roads = config_.track.roads) {
      meters_.set_warning(
          "roads",
          road_publisher_.offer(*roads, job.dwell, config_.earth, sink_) > 0
              ? ""
              : "scene.roads has no road near the beam. If there are roads there, check the map's area");
    }
  }
  if (job.map) publish_map(*job.map, job.dwell.time_ns, sink_);
  meters_.count_window(job.window.stamps.back().arrival);

  constexpr std::string_view kTooMany =
      "a window had more peaks than there was time for, and the weakest were not measured. Give it more "
      "CPUs, "
      "lower detect.false_alarm_rate, or cancel the clutter";
  constexpr std::string_view kOutside =
      "the swath lies outside the range interval; check range.near_m and range.far_m";
  meters_.set_warning("peaks", job.dwell.peaks_skipped > 0 ? kTooMany : "");
  meters_.set_warning("cells", job.dwell.cells_tested == 0 ? kOutside : "");
}

std::size_t tile_memory_bytes(const ChainSettings& settings, const RangeAxis& axis) {
  // A map for each subarray, and about four more for the transform's input, the powers and the estimator.
  // With keystone, the folds share one more for each subarray.
  const TileShape shape = tile_shape(settings, axis);
  return ((shape.keystone ? 2 : 1) * group_channels(settings).size() + 4) * shape.bins * shape.columns *
             sizeof(Sample) +
         TargetRefiner::kBatchBytes;
}

}  // namespace sarflow
