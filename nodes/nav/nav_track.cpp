#include "nodes/nav/nav_track.hpp"

#include <algorithm>
#include <array>

namespace sarflow {
namespace {

// A fix this much older than the newest is out of order. An older one suggests that the clock went back.
constexpr double kReorderS = 0.25;
// So many fixes in a row make a step in time real. Going back takes more, because stale fixes come in bursts.
constexpr std::size_t kConfirmForward = 2;
constexpr std::size_t kConfirmBackward = 8;
// Flying straight on from a fix for this long errs by 5 mm at 1 m/s^2.
constexpr double kCoastS = 0.1;
constexpr double kHistoryS = 1;
// An interval this many times the usual one has lost at least two fixes.
constexpr double kGapIntervals = 2.5;

// Whether one aircraft can have made both fixes, allowing for a position jump and for 1 g.
bool one_flight(const NavFix& a, const NavFix& b) {
  const double interval_s = seconds_between(a.time_ns, b.time_ns);
  // A fix with no velocity could have come from any aircraft.
  constexpr double kFastestMps = 400;
  if (norm(a.pose.velocity_mps) == 0 &&
      norm(b.pose.position_m - a.pose.position_m) < kFastestMps * std::abs(interval_s))
    return true;
  const Vec3 flown_m = 0.5 * interval_s * (a.pose.velocity_mps + b.pose.velocity_mps);
  return norm(b.pose.position_m - a.pose.position_m - flown_m) <
         5 + 0.05 * norm(flown_m) + 5 * square(interval_s);
}

NavAnswer coast(const NavFix& from, std::int64_t time_ns) {
  const double interval_s = seconds_between(from.time_ns, time_ns);
  if (std::abs(interval_s) > kCoastS) return {NavAnswer::Kind::kUncovered};
  Pose pose = from.smoothed.value_or(from.pose);
  pose.position_m += interval_s * pose.velocity_mps;
  // Rounding in a sender's clock may leave a pulse just outside the fixes.
  return {NavAnswer::Kind::kPlaced, pose, std::abs(interval_s) > 1e-5};
}

}  // namespace

NavTrack::NavTrack(double max_gap_s, std::size_t capacity) : max_gap_s_(max_gap_s), capacity_(capacity) {}

bool NavTrack::continues(const NavFix& fix) const {
  const NavFix& newest = runs_.back().back();
  const double step_s = seconds_between(newest.time_ns, fix.time_ns);
  return step_s > -kReorderS && step_s <= reach_s() && one_flight(newest, fix);
}

void NavTrack::add(const NavFix& stated) {
  const std::optional<NavFix> fresh = repeats_.filter(stated);
  if (!fresh) return static_cast<void>(++rejected_);
  const NavFix& fix = *fresh;
  if (runs_.empty() || continues(fix)) {
    reject_suspects();
    insert(fix);
    return;
  }
  if (!suspects_.empty() && fix.time_ns <= suspects_.back().time_ns) reject_suspects();
  suspects_.push_back(fix);
  const bool forward = suspects_.front().time_ns > runs_.back().back().time_ns;
  if (suspects_.size() >= (forward ? kConfirmForward : kConfirmBackward)) admit_suspects();
}

void NavTrack::insert(const NavFix& fix) {
  if (runs_.empty()) runs_.emplace_back();
  Run& run = runs_.back();
  const auto place = std::ranges::lower_bound(run, fix.time_ns, {}, &NavFix::time_ns);
  if (place != run.end() && place->time_ns == fix.time_ns) {
    ++rejected_;
    return;
  }
  ++received_;
  // The path has been drawn past it already.
  if (place != run.end() && place->smoothed) return;
  run.insert(place, fix);
  if (++held_ <= capacity_) return;
  --held_;
  runs_.front().pop_front();
  if (runs_.front().empty()) runs_.pop_front();
}

void NavTrack::admit_suspects() {
  if (suspects_.front().time_ns <= runs_.back().back().time_ns) runs_.emplace_back();
  for (const NavFix& fix : suspects_) insert(fix);
  suspects_.clear();
}

void NavTrack::reject_suspects() {
  rejected_ += suspects_.size();
  suspects_.clear();
}

void NavTrack::end() {
  if (suspects_.size() >= kConfirmForward || (!suspects_.empty() && received_ == 1)) admit_suspects();
  reject_suspects();
}

void NavTrack::rewind() { rewinding_ = !runs_.empty(); }

double NavTrack::reach_s() const {
  return runs_.empty() ? max_gap_s_ : smoother_.reach_s(runs_.back().back());
}

std::optional<std::int64_t> NavTrack::newest_time_ns() const {
  if (runs_.empty()) return std::nullopt;
  return runs_.back().back().time_ns;
}

void NavTrack::choose_run(std::int64_t time_ns, bool may_wait) {
  while (runs_.size() > 1) {
    const Run& run = runs_.front();
    const bool handed_over = time_ns > run.back().time_ns && runs_.back().back().time_ns >= time_ns;
    if (!rewinding_ && run.size() > 1 && !handed_over) break;
    held_ -= run.size();
    runs_.pop_front();
    rewinding_ = false;
  }
  // A small step back in nav passes for disorder, and starts no run.
  if (!may_wait || seconds_between(time_ns, runs_.front().back().time_ns) < kReorderS) rewinding_ = false;
}

NavAnswer NavTrack::locate(std::int64_t time_ns, bool may_wait) {
  if (runs_.empty()) return {may_wait ? NavAnswer::Kind::kPending : NavAnswer::Kind::kUncovered};
  choose_run(time_ns, may_wait);
  Run& run = runs_.front();
  const bool growing = may_wait && runs_.size() == 1;
  if (growing && (rewinding_ || run.size() == 1 || time_ns > run.back().time_ns)) return {};

  while (run.size() > 8 && seconds_between(run[4].time_ns, time_ns) > kHistoryS) {
    run.pop_front();
    --held_;
  }
  const auto after = std::ranges::lower_bound(run, time_ns, {}, &NavFix::time_ns);
  if (growing && smoother_.waits(run)) return {};
  smoother_.smooth(run, std::min<std::size_t>(after - run.begin(), run.size() - 1));
  if (after == run.end()) return coast(run.back(), time_ns);
  if (after == run.begin() || after->time_ns == time_ns) return coast(*after, time_ns);
  return between(run, after, time_ns);
}

NavAnswer NavTrack::between(const Run& run, const Run::const_iterator& after, std::int64_t time_ns) const {
  const NavFix& before = after[-1];
  const double interval_s = seconds_between(before.time_ns, after->time_ns);
  const double fraction = seconds_between(before.time_ns, time_ns) / interval_s;
  if (interval_s > smoother_.reach_s(before)) return coast(fraction < 0.5 ? before : *after, time_ns);

  // The usual interval comes only from earlier fixes, because later ones may or may not have arrived.
  std::array<double, 3> earlier_s{};
  const std::ptrdiff_t known = std::min<std::ptrdiff_t>(std::ssize(earlier_s), after - run.begin() - 1);
  for (std::ptrdiff_t i = 0; i < known; ++i) {
    earlier_s[i] = seconds_between(after[-2 - i].time_ns, after[-1 - i].time_ns);
  }
  std::ranges::sort(earlier_s, std::greater());
  const bool bridged = known > 0 && interval_s > kGapIntervals * earlier_s[known / 2];
  return {NavAnswer::Kind::kPlaced,
          interpolate(before.smoothed.value_or(before.pose), after->smoothed.value_or(after->pose),
                      interval_s, fraction),
          bridged};
}

}  // namespace sarflow
