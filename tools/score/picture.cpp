#include "tools/score/picture.hpp"

#include <algorithm>

namespace sarflow::score {
namespace {

std::size_t place_of(Standing standing) { return static_cast<std::size_t>(standing); }

bool is_settled(const Picture::OfTarget& target, std::int64_t time_ns) {
  return target.due_since_ns && seconds_between(*target.due_since_ns, time_ns) >= Picture::kSettleS;
}

}  // namespace

void Accuracy::add(const Comparison& comparison) {
  ++count;
  sum_m += comparison.error_m();
  sum_m2 += square(level_size(comparison.error_m()));
  sum_m2_per_s2 += square(level_size(comparison.error_mps()));
  positions_inside += comparison.track.position_m2.has_in_95_ellipse(comparison.error_m()) ? 1 : 0;
  velocities_inside += comparison.track.velocity_m2_per_s2.has_in_95_ellipse(comparison.error_mps()) ? 1 : 0;
}

Fate Picture::OfTarget::fate() const {
  if (all.due == 0) return Fate::kUnseen;
  if (longest_due_s < 1.5 * kSettleS) return Fate::kBrief;
  const double tracked = settled.tracked_share();
  return tracked >= 0.8 ? Fate::kTracked : tracked >= 0.2 ? Fate::kPartlyLost : Fate::kLost;
}

bool Picture::OfTrack::was(Standing standing) const {
  return time_s[place_of(standing)] >= kSettleS || 2 * dwells[place_of(standing)] >= shown();
}

bool Picture::note_due(const Frame& frame, const TrueTarget& target) {
  if (!target.in_beam) return false;
  OfTarget& own = of_targets[target.id];
  own.length_m = target.length_m;
  if (own.last_due_ns != last_frame_ns_) own.due_since_ns.reset();
  if (!own.due_since_ns) {
    if (norm(target.motion.velocity_mps) < frame.scales.doppler_cell_mps + 0.5 * target.doubt_mps())
      return false;
    own.due_since_ns = frame.time_ns;
    passes_m[target.id].emplace_back();
  }
  own.last_due_ns = frame.time_ns;
  own.longest_due_s = std::max(own.longest_due_s, seconds_between(*own.due_since_ns, frame.time_ns));
  passes_m[target.id].back().push_back(target.motion.position_m);
  for (Tally* tally : {&all, &own.all}) ++tally->due;
  for (Tally* tally : {&settled, &own.settled}) tally->due += is_settled(own, frame.time_ns) ? 1 : 0;
  return true;
}

void Picture::note_track(const Comparison& comparison) {
  comparisons.push_back(comparison);
  OfTrack& own = of_tracks[comparison.track.id];
  if (own.shown() > 0 && own.last_ns == last_frame_ns_)
    own.time_s[place_of(comparison.standing)] += seconds_between(own.last_ns, comparison.time_ns);
  own.last_ns = comparison.time_ns;
  ++own.dwells[place_of(comparison.standing)];
  if (comparison.target == 0) return;
  every_track.add(comparison);
  if (comparison.standing == Standing::kMisplaced) {
    misplaced.add(comparison);
    of_targets[comparison.target].misplaced.add(comparison);
  }
  if (comparison.track.coasting) return;
  ++own.detected;
  own.last_detected = comparison;
}

void Picture::add(const Frame& frame, std::span<const TrueTarget> targets) {
  std::vector<bool> due;
  std::vector<Vec3> due_m;
  for (const TrueTarget& target : targets) {
    due.push_back(note_due(frame, target));
    if (due.back()) due_m.push_back(target.motion.position_m);
  }
  const std::vector<Match> matches = match_tracks(frame, targets);
  std::vector<Vec3> judged_m;
  for (std::size_t k = 0; k < matches.size(); ++k) {
    const auto [standing, target] = matches[k];
    const bool is_due = target != nullptr && due[target - targets.data()];
    if (partial && !is_due) continue;
    Comparison comparison{frame.time_ns, standing, frame.tracks[k]};
    if (target != nullptr) {
      comparison.target = target->id;
      comparison.truth = target->motion;
      comparison.sight = frame.sight(target->motion.position_m);
      comparison.ground_axes = frame.ground_axes(target->motion.position_m);
    }
    note_track(comparison);
    // A right track of a target outside the beam is neither owed nor false.
    if (is_due || standing != Standing::kRight) judged_m.push_back(comparison.track.motion.position_m);
    if (!is_due || standing != Standing::kRight) continue;
    OfTarget& own = of_targets[target->id];
    own.ids.insert(comparison.track.id);
    for (Tally* tally : {&all, &own.all}) tally->held.add(comparison);
    if (!is_settled(own, frame.time_ns)) continue;
    for (Tally* tally : {&settled, &own.settled}) tally->held.add(comparison);
  }
  gospa.add(due_m, judged_m, frame.scales.position_gate_m(frame.middle_range_m()));
  last_frame_ns_ = frame.time_ns;
}

std::size_t Picture::targets_with(Fate fate) const {
  return std::ranges::count_if(of_targets, [&](const auto& entry) { return entry.second.fate() == fate; });
}

std::size_t Picture::tracks_that_were(Standing standing) const {
  return std::ranges::count_if(of_tracks, [&](const auto& entry) { return entry.second.was(standing); });
}

double Picture::share_of_tracks(Standing standing) const {
  return share(std::ranges::count(comparisons, standing, &Comparison::standing), comparisons.size());
}

double Picture::surplus() const {
  return share(wrong_share() * static_cast<double>(comparisons.size()), settled.due);
}

std::size_t Picture::id_changes() const {
  std::size_t changes = 0;
  for (const auto& [id, target] : of_targets) changes += std::max<std::size_t>(target.ids.size(), 1) - 1;
  return changes;
}

std::map<std::uint32_t, Comparison> Picture::last_of_targets() const {
  std::map<std::uint32_t, Comparison> last;
  for (const auto& [id, track] : of_tracks) {
    if (!track.last_detected) continue;
    const auto [best, is_first] = last.try_emplace(track.last_detected->target, *track.last_detected);
    if (track.detected > of_tracks.at(best->second.track.id).detected) best->second = *track.last_detected;
  }
  return last;
}

}  // namespace sarflow::score
