#include "tools/score/scorer.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "nodes/dsp/median.hpp"
#include "sarflow/v1/track.pb.h"
#include "sarflow/v1/truth.pb.h"

namespace sarflow::score {
namespace {

std::string span_text(double span_s) {
  return span_s < 120         ? fmt::format("{:.0f} s", span_s)
         : span_s < 2 * 86400 ? fmt::format("{:.2f} hours", span_s / 3600)
                              : fmt::format("{:.0f} days", span_s / 86400);
}

std::string why_unseen(std::span<const Frame> frames, const LoggedTruth& truth, std::size_t log) {
  const std::vector<truth::Fix>& fixes = truth.logs()[log].fixes;
  const double early_s =
      seconds_between(fixes.back().time_ns, frames.front().time_ns) - truth.clock_offset_s();
  const double late_s =
      seconds_between(frames.back().time_ns, fixes.front().time_ns) + truth.clock_offset_s();
  if (early_s > 0) return fmt::format("it ends {} before the first dwell", span_text(early_s));
  if (late_s > 0) return fmt::format("it starts {} after the last dwell", span_text(late_s));
  const bool lit = std::ranges::any_of(frames, [&](const Frame& frame) {
    const std::optional<TrueTarget> target = truth.at(frame, log, 0);
    return target && target->in_beam;
  });
  return lit ? "it stood still in the beam" : "it was never in the beam";
}

/// A step of several times the usual one is a gap.
double gaps_in(std::span<const Frame> frames) {
  std::vector<double> steps_s;
  for (std::size_t i = 1; i < frames.size(); ++i)
    steps_s.push_back(seconds_between(frames[i - 1].time_ns, frames[i].time_ns));
  if (steps_s.empty()) return 0;
  const double usual_s = median(steps_s);
  double gaps_s = 0;
  for (const double step_s : steps_s) gaps_s += step_s > 3.5 * usual_s ? step_s - usual_s : 0;
  return gaps_s;
}

void add_last_errors(const Comparison& last, Score& score) {
  for (const Vec3 axis : {Vec3{1, 0, 0}, Vec3{0, 1, 0}}) {
    score.track_position_m.add(dot(last.error_m(), axis), last.track.position_m2.sigma_along(axis));
    score.track_velocity_mps.add(dot(last.error_mps(), axis),
                                 last.track.velocity_m2_per_s2.sigma_along(axis));
  }
  if (last.track.climb_sigma_mps) score.track_climb_mps.add(last.error_mps().z, *last.track.climb_sigma_mps);
}

}  // namespace

void Scorer::add(const v1::Truth& truth) {
  simulated_.add(truth);
  for (const v1::TrueTarget& target : truth.targets()) snrs_db_[target.id()] = target.snr_db();
}

void Scorer::add(const v1::Dwell& dwell) {
  frames_.push_back(frame_of(dwell, chain_, earth_));
  detections_.add(dwell, frames_.back(), truth_at(frames_.back()));
}

void Scorer::add(const v1::Track& track) {
  const std::int64_t published_ns =
      updates_.empty() ? track.time_ns() : std::max(track.time_ns(), updates_.back().published_ns);
  updates_.push_back({published_ns, track.time_ns(), shown_track(track), track.closed()});
}

std::vector<TrueTarget> Scorer::truth_at(const Frame& frame) const {
  return logged_ ? logged_->at(frame) : simulated_.at(frame.time_ns);
}

std::vector<Frame> Scorer::frames_with_tracks() const {
  std::vector<Frame> frames = frames_;
  std::map<std::uint64_t, Update> open;
  auto update = updates_.begin();
  for (Frame& frame : frames) {
    for (; update != updates_.end() && update->published_ns <= frame.time_ns; ++update) {
      if (!update->closed) {
        open[update->track.id] = *update;
      } else if (const auto found = open.find(update->track.id); found != open.end()) {
        found->second.closed = true;
      }
    }
    // One that this dwell updated, and that closed afterwards, was on show at this dwell.
    std::erase_if(open, [&](const auto& entry) {
      return entry.second.closed && entry.second.time_ns != frame.time_ns;
    });
    for (const auto& [id, latest] : open) {
      ShownTrack& track = frame.tracks.emplace_back(latest.track);
      track.motion.position_m += seconds_between(latest.time_ns, frame.time_ns) * track.motion.velocity_mps;
      track.coasting = track.coasting || latest.time_ns != frame.time_ns;
    }
  }
  return frames;
}

void Scorer::list_targets(std::span<const Frame> frames, Score& score) const {
  for (const auto& [id, own] : score.picture.of_targets) score.targets[id].picture = own;
  for (const auto& [id, last] : score.picture.last_of_targets()) score.targets[id].last = last;
  if (logged_) {
    const InstallationFits fits = fit_installation(frames, *logged_);
    score.installation = fits.together;
    for (std::size_t log = 0; log < logged_->logs().size(); ++log) {
      TargetResult& target = score.targets[log + 1];
      target.name = logged_->logs()[log].name;
      target.installation = fits.of_logs[log];
      if (target.picture.fate() == Fate::kUnseen) target.why_unseen = why_unseen(frames, *logged_, log);
    }
  }
  for (auto& [id, target] : score.targets) {
    if (detections_.of_targets.contains(id)) target.detections = detections_.of_targets.at(id);
    if (logged_) continue;
    target.name = std::to_string(id);
    target.snr_db = snrs_db_.at(id);
  }
}

Score Scorer::result() const {
  Score score;
  score.detections = detections_;
  score.picture.partial = logged_.has_value();
  std::set<std::uint64_t> ids;
  for (const Update& update : updates_) ids.insert(update.track.id);
  score.tracks = ids.size();
  const std::vector<Frame> frames = frames_with_tracks();
  if (frames.empty()) return score;

  score.dwells = frames.size();
  score.start_ns = frames.front().time_ns;
  score.duration_s = seconds_between(score.start_ns, frames.back().time_ns);
  score.gaps_s = gaps_in(frames);
  const Frame& middle = frames[frames.size() / 2];
  score.gate_m = middle.scales.position_gate_m(middle.middle_range_m());
  score.gate_mps = middle.scales.radial_gate_mps();
  for (const Frame& frame : frames) score.picture.add(frame, truth_at(frame));
  for (const auto& [id, track] : score.picture.of_tracks) {
    if (track.last_detected) add_last_errors(*track.last_detected, score);
  }
  list_targets(frames, score);
  return score;
}

}  // namespace sarflow::score
