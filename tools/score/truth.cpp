#include "tools/score/truth.hpp"

#include <algorithm>

#include "pipeline/messages/convert.hpp"
#include "sarflow/v1/truth.pb.h"

namespace sarflow::score {

void SimulatedTruth::add(const v1::Truth& truth) {
  std::vector<TrueTarget>& targets = by_time_[truth.time_ns()];
  targets.clear();
  for (const v1::TrueTarget& target : truth.targets()) {
    const Motion motion{from_message(target.position_enu_m()), from_message(target.velocity_enu_mps())};
    targets.push_back({target.id(), motion, target.in_beam(), target.length_m()});
  }
  std::ranges::sort(targets, {}, &TrueTarget::id);
}

std::vector<TrueTarget> SimulatedTruth::at(std::int64_t time_ns) const {
  if (by_time_.empty()) return {};
  auto after = by_time_.lower_bound(time_ns);
  if (after == by_time_.end()) --after;
  const auto before = after == by_time_.begin() ? after : std::prev(after);
  const double since_s = seconds_between(before->first, time_ns);
  const double passed = share(since_s, seconds_between(before->first, after->first));
  std::vector<TrueTarget> targets = before->second;
  for (TrueTarget& target : targets) {
    const auto found = std::ranges::lower_bound(after->second, target.id, {}, &TrueTarget::id);
    const TrueTarget later = found != after->second.end() && found->id == target.id ? *found : target;
    Motion& motion = target.motion;
    const Vec3 gain_mps = passed * (later.motion.velocity_mps - motion.velocity_mps);
    motion.position_m += since_s * (motion.velocity_mps + 0.5 * gain_mps);
    motion.velocity_mps += gain_mps;
    if (passed > 0.5) target.in_beam = later.in_beam;
  }
  return targets;
}

LoggedTruth::LoggedTruth(std::vector<truth::Log> logs, AntennaSettings antenna, Earth earth,
                         bool ground_known, double clock_offset_s)
    : logs_(std::move(logs)),
      antenna_(antenna),
      earth_(std::move(earth)),
      ground_known_(ground_known),
      clock_offset_s_(clock_offset_s) {
  for (const truth::Log& log : logs_) paths_.emplace_back(log, earth_);
}

std::optional<TrueTarget> LoggedTruth::at(const Frame& frame, std::size_t log, double later_s) const {
  const std::optional<truth::Path::State> state =
      paths_[log].at(frame.time_ns - std::llround(1e9 * (clock_offset_s_ + later_s)));
  if (!state || level_size(state->position_m - frame.platform.position_m) > 2 * frame.far_range_m)
    return std::nullopt;
  Motion motion{state->position_m, state->velocity_mps};
  const Vec3 up = earth_.up(motion.position_m);
  const double ground_m = ground_known_ ? 0 : earth_.height_above_ground_m(frame.centre_m);
  motion.position_m += (ground_m - earth_.height_above_ground_m(motion.position_m)) * up;
  const Vec3 normal = earth_.ground_normal(motion.position_m);
  motion.velocity_mps += -dot(motion.velocity_mps, normal) / dot(up, normal) * up;

  const double range_m = frame.range_m(motion.position_m);
  const bool in_beam = range_m >= frame.near_range_m && range_m <= frame.far_range_m &&
                       dot(frame.sight(motion.position_m), frame.beam.side) > 0 &&
                       frame.searched.holds(frame.beam.offset(motion.position_m)) &&
                       std::abs(elevation_widths(antenna_, frame.platform, motion.position_m)) < 0.5;
  return TrueTarget{static_cast<std::uint32_t>(log + 1), motion, in_beam, logs_[log].length_m, true};
}

std::vector<TrueTarget> LoggedTruth::at(const Frame& frame) const {
  std::vector<TrueTarget> targets;
  for (std::size_t log = 0; log < logs_.size(); ++log) {
    if (const std::optional<TrueTarget> target = at(frame, log, 0)) targets.push_back(*target);
  }
  return targets;
}

}  // namespace sarflow::score
