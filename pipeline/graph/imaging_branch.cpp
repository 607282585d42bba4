#include "pipeline/graph/imaging_branch.hpp"

namespace sarflow {
namespace {

constexpr auto kWarningTime = std::chrono::seconds(10);

}  // namespace

ImagingBranch::ImagingBranch(const Config& config, RangeAxis axis, std::size_t threads, ReportSink& sink,
                             Meters& meters)
    : meters_(meters), imaging_(config, axis, sink, meters) {
  if (config.ingest.overload != Overload::kDrop) return;
  backlog_.emplace(config.chain, axis, threads,
                   [this](const RangeBlock& block, std::span<const Pose> nav_poses) {
                     const Meters::Timer timer(meters_, Stage::kImage);
                     imaging_.add(block, nav_poses);
                   });
}

void ImagingBranch::add(const FocusedBlock& focused) {
  if (!backlog_) return imaging_.add(*focused.block, focused.nav_poses);
  if (!backlog_->offer(*focused.block, focused.nav_poses)) {
    meters_.count_image_skips(focused.block->pulses.size());
    last_skip_ = Meters::Clock::now();
  }
  const bool behind = last_skip_ && Meters::Clock::now() - *last_skip_ < kWarningTime;
  meters_.set_warning("image load",
                      behind ? "imaging cannot keep up, and is skipping pulses; make image.shape smaller, or "
                               "image.hop_pulses longer"
                             : "");
}

void ImagingBranch::finish() {
  if (backlog_) backlog_->drain();
  imaging_.finish();
}

}  // namespace sarflow
