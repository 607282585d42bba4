#include "pipeline/graph/imaging_branch.hpp"

#include <utility>

#include "pipeline/graph/in_parallel.hpp"
#include "pipeline/health/condition_text.hpp"
#include "pipeline/messages/image_message.hpp"
#include "pipeline/support/log.hpp"
#include "sarflow/error.hpp"

namespace sarflow {
namespace {

// On a pass, it is no fault that the beam has yet to reach the grid.
constexpr double kPatienceS = 10;

void copy_block(const RangeBlock& from, std::size_t cells, RangeBlock& to) {
  to.pulses = from.pulses;
  if (from.pulses.empty()) return;
  to.storage.resize(std::max(to.storage.size(), from.pulses.size() * from.pulses[0].rows.size() * cells));
  Sample* next = to.storage.data();
  for (CompressedPulse& pulse : to.pulses) {
    for (RangeRow& row : pulse.rows) {
      if (row.samples == nullptr) continue;
      std::copy_n(row.samples, cells, next);
      row.samples = next;
      next += cells;
    }
  }
}

void warn_of_undersampling(const SarImage& image) {
  log::warning(
      "the complex image is undersampled: its cells are {:.3g} by {:.3g} m, and it resolves {:.3g} m in "
      "range and "
      "{:.3g} m in azimuth. A point's brightness then depends on where it falls. Make the cells smaller, or "
      "for "
      "their mean power use image.ground_step_m, or --step with a .tif or a .png.",
      norm(image.grid.step_m[0]), norm(image.grid.step_m[1]), image.range_resolution_m,
      image.azimuth_resolution_m);
}

}  // namespace

ImagingBranch::ImagingBranch(const Config& config, RangeAxis axis, ReportSink& sink, Meters& meters,
                             std::function<void(const PulseRun&)> focused)
    : meters_(meters),
      prf_hz_(config.chain.radar.prf_hz),
      cells_(axis.cells),
      focused_(std::move(focused)),
      former_(
          imaging_setup(config, axis),
          [&meters](std::size_t count, const auto& body) { in_parallel(count, meters, "image", body); },
          [&sink, origin = config.earth.origin(), warned = false](const SarImage& image) mutable {
            if (image.undersampled && !std::exchange(warned, true)) warn_of_undersampling(image);
            log::debug("an image of {} pulses{}", image.pulses, image.autofocused ? ", with autofocus" : "");
            publish_image(image, origin, std::nullopt, sink);
          }),
      most_waiting_pulses_(backlog_pulses(config.chain, axis)) {
  // The calibrator takes all echoes for level ground, and so would flatten a 3-D image.
  const std::size_t channels = config.chain.channels.size();
  if (config.image && config.image->step_enu_m.size() < 3 && config.chain.clutter.calibrate && channels > 1 &&
      channels <= config.chain.clutter.max_subarrays) {
    balancer_.emplace(
        config.chain, axis, config.earth,
        [this](const CompressedPulse& pulse, const Pose* corrected) { former_.add(pulse, corrected); });
  }
  if (!config.image || !config.image->autofocus || focuses_detection(config)) return;
  autofocus_.emplace(
      imaging_setup(config, axis),
      [this](const CompressedPulse& pulse, const Pose* corrected) {
        focused_({{&pulse, 1}, {}, corrected});
      },
      [&sink](const FocusReport& report) { publish_focus(report, sink); });
}

std::shared_ptr<BlockJob> ImagingBranch::copy(const BlockJob& job) {
  const std::size_t pulses = job.block->pulses.size();
  const std::size_t waiting = waiting_pulses_;
  refusing_ = !job.end && waiting > 0 && (refusing_ || waiting + pulses > most_waiting_pulses_);
  if (refusing_) meters_.count_image_skips(pulses);
  if (pulses > 0) {
    meters_.board().report(Observer::kImagingLoad, job.block->pulses.back().stamp.time_ns,
                           refusing_ ? Findings{{Condition::kImagingBehind}} : Findings{});
  }
  if (refusing_) return nullptr;

  auto copied = std::make_shared<BlockJob>();
  copied->end = job.end;
  copied->nav_poses = job.nav_poses;
  waiting_pulses_ += pulses;
  copied->block = {copies_.lease().release(), [this, pulses](RangeBlock* done) {
                     Pool<RangeBlock>::GiveBack{&copies_}(done);
                     waiting_pulses_ -= pulses;
                   }};
  copy_block(*job.block, cells_, *copied->block);
  return copied;
}

void ImagingBranch::autofocus(const PulseRun& run) {
  if (!autofocus_) return;
  for (const CompressedPulse& pulse : run.pulses) autofocus_->add(pulse);
  if (!run.end) return;
  autofocus_->finish();
  focused_(run);
}

void ImagingBranch::image(const PulseRun& run) {
  const auto add = [this](const CompressedPulse& pulse, const Pose* corrected) {
    balancer_ ? balancer_->add(pulse, corrected) : former_.add(pulse, corrected);
  };
  for (std::size_t i = 0; i < run.pulses.size(); ++i) {
    const CompressedPulse& pulse = run.pulses[i];
    if (run.nav_poses.empty() || norm(run.nav_poses[i].position_m - pulse.stamp.pose.position_m) == 0) {
      add(pulse, run.corrected);
    } else {
      uncorrected_ = pulse;
      uncorrected_.stamp.pose = run.nav_poses[i];
      add(uncorrected_, &pulse.stamp.pose);
    }
  }
  pulses_ += run.pulses.size();
  if (run.end && balancer_) balancer_->finish();
  if (run.end) former_.finish();
  const Sighting& best = former_.best_sighting();
  if (run.end && !best.complaint().empty()) throw Error(best.complaint());
  const bool early = best.kind == Sighting::Kind::kOutsideBeam && pulses_ < kPatienceS * prf_hz_;
  Findings findings;
  if (!early && !best.complaint().empty())
    findings.push_back(with_message({Condition::kImageUnlit}, best.complaint()));
  meters_.board().report(Observer::kImaging, run.pulses.empty() ? 0 : run.pulses.back().stamp.time_ns,
                         findings);
}

std::vector<ChipOrder> ChipBranch::cut(const Window& window, std::span<const TrackState> tracks) {
  if (!(config_.image && config_.image->chips) && !sink_.wanted(kChipTopic)) {
    cutter_.reset();
    return {};
  }
  if (!cutter_) {
    cutter_.emplace(imaging_setup(config_, axis_), histories_,
                    [this](ChipOrder order) { complete_.push_back(std::move(order)); });
  }
  window.pulses() == 0 ? cutter_->finish() : cutter_->add(window, tracks);
  return std::exchange(complete_, {});
}

void ChipBranch::form(const ChipOrder& order) {
  if (!former_) former_.emplace(imaging_setup(config_, axis_));
  publish_image(former_->form(*order.history, order.track), config_.earth.origin(), order.track.id, sink_);
}

}  // namespace sarflow
