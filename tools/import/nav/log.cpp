// Joins a log's series, each with its own rate and gaps, into fixes.

#include "tools/import/nav/log.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "pipeline/support/log.hpp"
#include "pipeline/support/text.hpp"
#include "sarflow/error.hpp"
#include "tools/import/nav/series.hpp"

namespace sarflow::importer {
namespace {

NavSeries read_series(const NavFiles& files, const Config& config) {
  if (std::optional<NavSeries> sbet = read_sbet(files.path, config.earth)) {
    if (!files.columns.empty()) throw Error("An SBET file has fixed columns. Leave out --nav-columns.");
    return std::move(*sbet);
  }
  const std::string ending = lower_case(files.path.extension().string());
  if (ending == ".ulg" || ending == ".tlog" || ending == ".bin") {
    throw Error(fmt::format(
        "{} seems to be an autopilot's binary log. Convert it with {}, and give the CSV file of positions.",
        files.path.string(), ending == ".ulg" ? "ulog2csv" : "mavlogdump.py"));
  }
  return read_nav_table(tabulate_dataflash(read_table_text(files.path)), files.columns, config);
}

void add_attitude_file(const std::filesystem::path& path, const Config& config, NavSeries& series) {
  NavSeries other = read_attitude_table(tabulate_dataflash(read_table_text(path)), config);
  if (other.attitudes.empty())
    throw Error(fmt::format("{} holds no attitude. Give another file.", path.string()));
  for (const LogClock& own : other.clocks) {
    const auto shared = std::ranges::find(series.clocks, own.name, &LogClock::name);
    if (shared == series.clocks.end()) continue;
    for (Timed<Attitude>& attitude : other.attitudes) attitude.time_ns += shared->behind_ns - own.behind_ns;
    series.attitudes = std::move(other.attitudes);
    series.has_heading = other.has_heading;
    series.has_tilt = other.has_tilt;
    return;
  }
  throw Error(fmt::format(
      "{} has no time column of the same name as the nav's (\"{}\"). Rename it, if the clock is the same.",
      path.string(), series.clocks.back().name));
}

/// Where the time lies between two entries that are no further apart than `gap_s`, or as near to an end.
template <typename T, typename Blend>
auto value_at(const std::vector<Timed<T>>& series, std::int64_t time_ns, double gap_s, const Blend& blend)
    -> std::optional<decltype(blend(T{}, T{}, 0.0))> {
  // The rows of two rates interleave, so one series may start a few rows before another.
  constexpr double kEndS = 0.1;
  if (series.empty()) return std::nullopt;
  auto after = std::ranges::lower_bound(series, time_ns, {}, &Timed<T>::time_ns);
  if (after == series.end() || after == series.begin() || after->time_ns == time_ns) {
    const Timed<T>& near = after == series.end() ? series.back() : *after;
    if (std::abs(in_seconds(near.time_ns - time_ns)) > kEndS) return std::nullopt;
    return blend(near.value, near.value, 0.0);
  }
  const double interval_s = in_seconds(after->time_ns - after[-1].time_ns);
  if (interval_s > gap_s) return std::nullopt;
  return blend(after[-1].value, after->value, in_seconds(time_ns - after[-1].time_ns) / interval_s);
}

std::optional<Vec3> velocity_at(const NavSeries& series, std::int64_t time_ns, double gap_s) {
  return value_at(series.velocities_ned_mps, time_ns, gap_s,
                  [](Vec3 a, Vec3 b, double share) { return a + share * (b - a); });
}

/// A logger that runs faster than its receiver repeats each position until the next. Only the first row of
/// such a run is true. A longer run is a stop, unless the log's own velocity denies it.
void drop_held_positions(NavSeries& series, const Earth& earth, double gap_s, const std::string& name) {
  // More than a receiver's velocity shows at rest.
  constexpr double kMovingMps = 0.5;
  // Far over the rounding of a double, and under the last digit of any log.
  constexpr double kSameM = 1e-6;
  const std::vector<Timed<Vec3>>& all = series.positions_enu_m;
  std::vector<Timed<Vec3>> kept;
  bool held = false;
  for (auto first = all.begin(); first != all.end();) {
    // The height may come from a barometer, at the logger's own rate.
    const Vec3 up = earth.up(first->value);
    const auto end = std::find_if(first + 1, all.end(), [&](const auto& other) {
      return norm(reject(other.value - first->value, up)) > kSameM;
    });
    const bool brief = in_seconds((end == all.end() ? all.back() : *end).time_ns - first->time_ns) <= gap_s;
    const std::optional<Vec3> velocity_mps = velocity_at(series, end[-1].time_ns, gap_s);
    held = end - first > 1 && (velocity_mps ? std::hypot(velocity_mps->x, velocity_mps->y) > kMovingMps
                                            : brief && (end != all.end() || held));
    // The log may have started in the middle of the first run.
    if (!held || first != all.begin()) kept.insert(kept.end(), first, held ? first + 1 : end);
    first = end;
  }
  if (kept.size() == all.size() || kept.size() < 2) return;
  log::warning(
      "{} repeats a position in {} of its {} rows, as between a receiver's fixes. The path is drawn through "
      "the others.",
      name, all.size() - kept.size(), all.size());
  series.positions_enu_m = std::move(kept);
}

std::vector<Fix> path_of(const NavSeries& series, const Earth& earth, double gap_s) {
  std::vector<Fix> path;
  path.reserve(series.positions_enu_m.size());
  for (const auto& [time_ns, position_m] : series.positions_enu_m) path.push_back({time_ns, {position_m}});
  derive_velocities(path);
  for (Fix& fix : path) {
    if (const std::optional<Vec3> ned_mps = velocity_at(series, fix.time_ns, gap_s))
      fix.pose.velocity_mps = earth.enu_from_ned(earth.to_geodetic(fix.pose.position_m)) * *ned_mps;
  }
  return path;
}

/// The path at the attitude's times, where those are the closer. Its gaps stay gaps.
std::vector<Fix> at_attitude_rate(std::vector<Fix> path, const NavSeries& series, double gap_s) {
  std::vector<Fix> fixes;
  auto attitude = series.attitudes.begin();
  for (std::size_t i = 0; i < path.size(); ++i) {
    fixes.push_back(path[i]);
    if (i + 1 == path.size() || in_seconds(path[i + 1].time_ns - path[i].time_ns) > gap_s) continue;
    const std::size_t before = fixes.size();
    for (; attitude != series.attitudes.end() && attitude->time_ns < path[i + 1].time_ns; ++attitude) {
      if (attitude->time_ns >= path[i].time_ns)
        fixes.push_back({attitude->time_ns, pose_at(path, attitude->time_ns)});
    }
    // Two rates side by side would make steps so uneven that the longer ones pass for gaps.
    const bool repeated = fixes.size() > before && fixes[before].time_ns == path[i].time_ns;
    if (repeated || (i > 0 && fixes.size() > before))
      fixes.erase(fixes.begin() + static_cast<std::ptrdiff_t>(before) - 1);
  }
  return 2 * fixes.size() > 3 * path.size() ? fixes : path;
}

/// The velocity of a slow platform is mostly noise, so its track is taken over a stretch of the path.
Vec3 track_at(const std::vector<Fix>& fixes, std::size_t index) {
  constexpr double kStretchM = 0.5;
  Vec3 chord_m;
  for (std::size_t reach = 1; reach < 2 * fixes.size() && norm(chord_m) < kStretchM; reach *= 2) {
    chord_m = fixes[std::min(index + reach, fixes.size() - 1)].pose.position_m -
              fixes[index - std::min(index, reach)].pose.position_m;
    if (reach == 1 && norm(chord_m) >= kStretchM) return fixes[index].pose.velocity_mps;
  }
  return chord_m;
}

/// Leaves out the fixes that fall in a gap of the attitude.
std::vector<Fix> with_attitude(const std::vector<Fix>& path, const NavSeries& series, const Earth& earth,
                               double gap_s) {
  const auto blend = [](Attitude a, Attitude b, double share) {
    if (share == 0) return ned_from_body(a);
    return interpolate({.enu_from_body = ned_from_body(a)}, {.enu_from_body = ned_from_body(b)}, 1, share)
        .enu_from_body;
  };
  std::vector<Fix> fixes;
  fixes.reserve(path.size());
  for (std::size_t i = 0; i < path.size(); ++i) {
    const std::optional<Rotation> attitude = series.attitudes.empty()
                                                 ? ned_from_body({})
                                                 : value_at(series.attitudes, path[i].time_ns, gap_s, blend);
    if (!attitude) continue;
    Pose& pose = fixes.emplace_back(path[i]).pose;
    const Vec3 up = earth.up(pose.position_m);
    pose.enu_from_body = (series.has_heading ? earth.enu_from_ned(earth.to_geodetic(pose.position_m))
                                             : wings_level(reject(track_at(path, i), up), up)) *
                         *attitude;
  }
  return fixes;
}

}  // namespace

NavLog read_nav_log(const NavFiles& files, const Config& config) {
  const std::string name = files.path.string();
  const double gap_s = config.ingest.nav_max_gap_s;
  NavSeries series = read_series(files, config);
  if (!files.attitude.empty()) add_attitude_file(files.attitude, config, series);
  if (series.positions_enu_m.size() < 2)
    throw Error(
        fmt::format("{} has fewer than 2 rows with a position and a fix. Give nav for the whole run.", name));
  // A rail's encoder repeats a position because the radar stands there.
  if (series.geodetic) drop_held_positions(series, config.earth, gap_s, name);
  const std::vector<Fix> path = at_attitude_rate(path_of(series, config.earth, gap_s), series, gap_s);
  NavLog nav{with_attitude(path, series, config.earth, gap_s), std::move(series.clocks), series.leap_s};
  if (nav.fixes.size() < 2) {
    throw Error(
        fmt::format("The positions of {} have no attitude at their times. Give logs of one flight, or raise "
                    "nav.max_gap_s.",
                    name));
  }
  if (nav.fixes.size() < path.size())
    log::info("{} positions of {} have no attitude at their times, and are left out.",
              path.size() - nav.fixes.size(), name);
  if (series.velocities_ned_mps.empty())
    log::info("{} lacks vn, ve or vd, so velocity comes from the positions.", name);
  if (!series.has_heading)
    log::warning("{} has no heading, so the nose is taken to lie along the track.", name);
  if (!series.has_tilt)
    log::warning("{} lacks roll or pitch, so that is taken as 0. --attitude adds a second log.", name);
  return nav;
}

}  // namespace sarflow::importer
