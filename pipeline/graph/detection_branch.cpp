#include "pipeline/graph/detection_branch.hpp"

#include "nodes/motion/smooth_path.hpp"
#include "nodes/range/sweep_motion.hpp"
#include "nodes/window/gap_filler.hpp"
#include "pipeline/graph/in_parallel.hpp"
#include "pipeline/messages/dwell_message.hpp"
#include "sarflow/error.hpp"

namespace sarflow {
namespace {

Dwell describe(const Aperture& aperture, const TileShape& shape) {
  Dwell dwell = aperture.describe();
  dwell.cells_tested = aperture.searched_cells().count * shape.bins;
  return dwell;
}

}  // namespace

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
      calibration_(config.chain, axis),
      workspaces_([this] { return std::make_unique<TileWorkspace>(threshold_, config_.chain.detect->cfar); }),
      refiners_([this] { return std::make_unique<TargetRefiner>(axis_); }),
      reporter_(config, sink, meters, [&meters](std::size_t count, const auto& body) {
        in_parallel(count, meters, "track_update", body);
      }) {}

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

std::shared_ptr<Window> DetectionBranch::fill(const Numbered<Window>& window) {
  discard_stray_gates(axis_, *window.item);
  discard_blanked(*window.item);
  GapFiller(axis_).fill(*window.item);
  return window.item->usable_channels.empty() ? nullptr : window.item;
}

std::shared_ptr<Window> DetectionBranch::resample(const Numbered<Window>& window) {
  resampler_.resample(*window.item);
  return window.item;
}

std::shared_ptr<PlannedWindow> DetectionBranch::geometry(const Numbered<Window>& window) {
  smooth_path(*window.item);
  auto planned = std::make_shared<PlannedWindow>(config_.chain, axis_, config_.earth, window.item);
  const Aperture& aperture = planned->aperture;
  if (aperture.cells().count == 0)
    throw Error("its pulses have no range in common; check the sender's delay_s");
  if (aperture.searched_cells().count == 0) return planned;

  const TileShape& shape = transform_.shape();
  const std::vector<FocusFilter> bank = focus_bank(aperture, shape);
  planned->tasks = tile_tasks(aperture, shape, bank);
  planned->plan = plan_detection(aperture, threshold_, bank.size(), planned->tasks.front().cells.count);
  if (taps_ != nullptr) taps_->start_window(window.number, aperture, shape, describe(aperture, shape));
  return planned;
}

std::shared_ptr<WindowSearch> DetectionBranch::calibrate(const Numbered<PlannedWindow>& planned) {
  auto search = std::make_shared<WindowSearch>();
  search->planned = planned.item;
  const CalibrationState& state = search->calibration = calibration_.update(planned.item->aperture);
  meters_.set_gains(state.gains, state.to_store);
  meters_.set_jammer(state.jammer);
  meters_.board().report(Observer::kCalibration, planned.item->window->stamps.back().time_ns, state.findings);
  search->peaks.resize(planned.item->tasks.size());
  search->tiles_left = std::ranges::count(planned.item->tasks, 0, &TileTask::member);
  if (!search->peaks.empty() && sink_.wanted(kMapTopic))
    search->map = std::make_unique<PowerMap>(planned.item->aperture, transform_.shape());
  return search;
}

void DetectionBranch::motion_and_azimuth(TileJob& job) {
  const WindowSearch& search = *job.search.item;
  if (!job.workspace) job.workspace = workspaces_.lease();
  TileWorkspace& workspace = *job.workspace;
  if (search.planned->tasks[job.task].member == 0) workspace.tile.uses.clear();
  transform_.transform(search.planned->aperture, search.calibration.calibration,
                       search.planned->tasks[job.task], workspace.scratch, workspace.tile);
  meters_.charge_part("motion", workspace.scratch.compensating);
}

void DetectionBranch::clutter(TileJob& job) {
  WindowSearch& search = *job.search.item;
  const Aperture& aperture = search.planned->aperture;
  TileWorkspace& workspace = *job.workspace;
  workspace.canceller.cancel(aperture, workspace.tile);
  if (search.map) search.map->add(workspace.tile, workspace.canceller);
  if (taps_ != nullptr) taps_->add_tile(job.search.number, aperture, workspace.tile, workspace.canceller);
}

void DetectionBranch::matched_filter(TileJob& job) {
  const PlannedWindow& planned = *job.search.item->planned;
  TileWorkspace& workspace = *job.workspace;
  workspace.filter.search(planned.aperture, planned.plan.filter, workspace.tile, workspace.canceller,
                          workspace.candidates);
}

void DetectionBranch::cfar(TileJob& job) {
  const PlannedWindow& planned = *job.search.item->planned;
  TileWorkspace& workspace = *job.workspace;
  std::vector<Peak>& peaks = job.search.item->peaks[job.task];
  peaks = workspace.detector.detect(planned.aperture, planned.plan.thresholds, workspace.tile,
                                    workspace.candidates);
  const TileTask& task = planned.tasks[job.task];
  if (task.member == 0 && task.members > 1) {
    workspace.screen.choose(planned.aperture, planned.plan,
                            std::span(planned.tasks).subspan(job.task, task.members), workspace.tile,
                            workspace.canceller, peaks);
  }
}

bool DetectionBranch::next_member(TileJob& job) {
  const std::vector<TileTask>& tasks = job.search.item->planned->tasks;
  while (++job.task < tasks.size() && tasks[job.task].member > 0) {
    job.workspace->tile.uses = job.workspace->screen.uses(tasks[job.task].member);
    if (!job.workspace->tile.uses.empty()) return true;
  }
  return false;
}

std::shared_ptr<MeasuredDwell> DetectionBranch::velocity(WindowSearch& search,
                                                         std::span<const TrackState> expected) {
  const Aperture& aperture = search.planned->aperture;
  auto measured = std::make_shared<MeasuredDwell>(
      MeasuredDwell{search.planned->window, std::move(search.map), describe(aperture, transform_.shape())});
  Dwell& dwell = measured->dwell;
  search.calibration.describe(dwell);
  const Tuning* tuning = aperture.window().stamps.back().tuning;
  if (!(tuning != nullptr ? *tuning->track : config_.track).amend_detections) expected = {};
  std::vector<Peak> peaks;
  for (auto& found : search.peaks) std::ranges::move(found, std::back_inserter(peaks));
  PlotMaker maker(aperture, search.calibration.calibration, sidelobes_, search.planned->plan.thresholds,
                  std::move(peaks), rationer_.ration(aperture, dwell.time_ns, expected));
  const auto start = Meters::Clock::now();
  in_parallel(maker.clusters(), meters_, "velocity",
              [&](std::size_t cluster) { maker.refine(cluster, *refiners_.lease()); });
  rationer_.note_cost(maker.peaks_kept(),
                      std::chrono::duration<double>(Meters::Clock::now() - start).count());
  dwell.plots = maker.take_plots();
  dwell.peaks_skipped = maker.peaks_skipped();
  meters_.count_skipped_peaks(maker.peaks_skipped());
  undo_sweep_motion(aperture.settings().radar, aperture.earth(), dwell);
  return measured;
}

std::shared_ptr<TrackedDwell> DetectionBranch::track(const Numbered<MeasuredDwell>& measured) {
  if (!measured.end) reporter_.retune(measured.item->window->stamps.back().tuning);
  return std::make_shared<TrackedDwell>(TrackedDwell{
      measured.item, measured.end ? reporter_.close_tracks()
                                  : reporter_.track(measured.item->dwell, measured.item->window.get())});
}

std::shared_ptr<TrackedDwell> DetectionBranch::publish(const Numbered<TrackedDwell>& tracked) {
  reporter_.publish(tracked.item->tracks);
  if (tracked.end) return tracked.item;
  const auto& [window, map, dwell] = *tracked.item->measured;
  reporter_.publish(dwell);
  if (map) publish_map(*map, dwell.time_ns, sink_);
  meters_.count_window(window->stamps.back().arrival);

  Findings findings;
  if (dwell.peaks_skipped > 0) findings.push_back({Condition::kPeaksSkipped});
  if (dwell.cells_tested == 0) findings.push_back({Condition::kSwathOutside});
  meters_.board().report(Observer::kPublisher, dwell.time_ns, findings);
  return tracked.item;
}

std::size_t tile_memory_bytes(const ChainSettings& settings, const RangeAxis& axis) {
  // A map for each subarray, and about four more for the transform's input, the powers and the estimator.
  // With keystone, the folds share one more for each subarray. The bank's screen takes one.
  const TileShape shape = tile_shape(settings, axis);
  return ((shape.keystone ? 2 : 1) * group_channels(settings).size() + 5) * shape.bins * shape.columns *
             sizeof(Sample) +
         TargetRefiner::kBatchBytes;
}

}  // namespace sarflow
