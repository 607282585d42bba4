#include "tools/truth/log.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <map>

#include "nodes/dsp/median.hpp"
#include "pipeline/support/text.hpp"
#include "sarflow/error.hpp"
#include "tools/truth/formats.hpp"

namespace sarflow::truth {
namespace {

// No vehicle or ship goes faster, and no receiver with a fix is further out.
constexpr double kFastestMps = 200;
constexpr double kWorstFixM = 100;
// A car can turn a corner unseen in a longer gap than this. AIS reports at least every three minutes.
constexpr double kJoinedGapS = 10;
constexpr double kJoinedAisGapS = 200;

bool has_sentences(std::string_view text) {
  const auto is_capital = [](char letter) { return letter >= 'A' && letter <= 'Z'; };
  for (std::size_t at = 0; (at = text.find_first_of("$!", at)) != std::string_view::npos; ++at) {
    const std::string_view address = text.substr(at + 1, 6);
    if (address.size() == 6 && address.back() == ',' && std::ranges::all_of(address.substr(0, 5), is_capital))
      return true;
  }
  return false;
}

std::vector<Log> read_file_of_logs(const std::filesystem::path& path, std::int64_t flight_ns) {
  TableText file = importer::read_table_text(path);
  std::vector<Log> logs = trimmed(file.text).starts_with('<') ? read_gpx(file)
                          : has_sentences(file.text)          ? read_nmea(file, flight_ns)
                                                              : read_table(std::move(file), flight_ns);
  std::erase_if(logs, [](const Log& log) { return log.fixes.empty(); });
  if (logs.empty()) {
    throw Error(fmt::format(
        "{} holds no position with a time. Check that the logger had a fix, and export its track again",
        path.string()));
  }
  for (Log& log : logs) {
    log.file = path.string();
    if (log.name.empty()) log.name = path.stem().string();
    std::ranges::replace_if(
        log.name, [](unsigned char letter) { return letter < ' ' || letter == 0x7F; }, ' ');
  }
  return logs;
}

double seconds_apart(const Fix& first, const Fix& second) {
  return 1e-9 * (static_cast<double>(second.time_ns) - static_cast<double>(first.time_ns));
}

/// Puts the fixes in order, drops repeats, and decides which gaps can be bridged.
void join_fixes(Log& log) {
  std::vector<Fix>& fixes = log.fixes;
  std::ranges::stable_sort(fixes, {}, &Fix::time_ns);
  const Earth earth(fixes.front().place);
  Skips jumps(log.file, "fixes are too far from the one before");
  std::vector<Fix> kept{fixes.front()};
  std::vector<double> steps_s;
  for (Fix& fix : std::span(fixes).subspan(1)) {
    const double step_s = seconds_apart(kept.back(), fix);
    fix.joined =
        norm(earth.to_enu(fix.place) - earth.to_enu(kept.back().place)) < kWorstFixM + kFastestMps * step_s;
    if (!fix.joined) jumps.add(fix.line);
    if (fix.time_ns == kept.back().time_ns) {
      if (fix.joined && !kept.back().velocity_ned_mps) kept.back().velocity_ned_mps = fix.velocity_ned_mps;
      continue;
    }
    kept.push_back(fix);
    steps_s.push_back(step_s);
  }
  // Ships do share an MMSI by mistake, which must not spoil the rest of a receiver's log.
  if (log.from_ais) {
    jumps.warn();
  } else {
    jumps.judge(fixes.size(), "Give each vehicle its own file, or add a column called name.");
  }
  fixes = std::move(kept);
  if (steps_s.empty()) return;
  const std::vector<double> gaps_s = steps_s;
  const double longest_s =
      log.from_ais ? kJoinedAisGapS : std::clamp(3 * median(steps_s), kJoinedGapS, kJoinedAisGapS);
  for (std::size_t i = 1; i < fixes.size(); ++i)
    fixes[i].joined = fixes[i].joined && gaps_s[i - 1] <= longest_s;
}

}  // namespace

std::vector<Log> read_logs(std::span<const std::filesystem::path> paths, std::int64_t flight_ns) {
  std::vector<Log> logs;
  std::map<std::string, std::size_t> by_name;
  for (const std::filesystem::path& path : paths) {
    for (Log& log : read_file_of_logs(path, flight_ns)) {
      const auto [known, is_new] = by_name.try_emplace(log.name, logs.size());
      if (!is_new && log.from_ais && logs[known->second].from_ais) {
        Log& ship = logs[known->second];
        ship.fixes.insert(ship.fixes.end(), log.fixes.begin(), log.fixes.end());
        ship.length_m = std::max(ship.length_m, log.length_m);
        continue;
      }
      if (!is_new) log.name += fmt::format(" ({})", log.file);
      logs.push_back(std::move(log));
    }
  }
  for (Log& log : logs) join_fixes(log);
  return logs;
}

}  // namespace sarflow::truth
