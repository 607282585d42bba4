#include "tools/import/nav/gps_time.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <chrono>
#include <cstdlib>
#include <fstream>
#include <map>
#include <sstream>

#include "pipeline/support/log.hpp"
#include "sarflow/error.hpp"

namespace sarflow::importer {
namespace {

struct LeapTable {
  std::map<std::int64_t, std::int64_t> ahead_s;  ///< By the GPS second from which it holds.
  std::int64_t expiry_s = 0;
};

/// Each row has a time in seconds from 1900, and TAI less UTC from then on. "#@" gives the table's expiry.
LeapTable read_leap_table() {
  constexpr std::int64_t kFrom1900S = 2'208'988'800;
  constexpr std::int64_t kTaiAheadOfGpsS = 19;
  const char* folder = std::getenv("TZDIR");
  const std::string path =
      fmt::format("{}/leap-seconds.list", folder != nullptr ? folder : "/usr/share/zoneinfo");
  LeapTable table;
  std::ifstream file(path);
  for (std::string line; std::getline(file, line);) {
    std::int64_t from_s = 0;
    std::int64_t tai_s = 0;
    if (line.starts_with("#@") && std::istringstream(line.substr(2)) >> from_s)
      table.expiry_s = from_s - kFrom1900S;
    if (std::istringstream(line) >> from_s >> tai_s)
      table.ahead_s[from_s - kFrom1900S + tai_s - kTaiAheadOfGpsS] = tai_s - kTaiAheadOfGpsS;
  }
  if (table.ahead_s.empty())
    throw Error(
        fmt::format("GPS time needs the leap seconds in {}, which cannot be read. Install tzdata.", path));
  return table;
}

const LeapTable& leap_table() {
  static const LeapTable kTable = read_leap_table();
  return kTable;
}

}  // namespace

std::int64_t leap_ns(std::int64_t gps_ns) {
  const LeapTable& table = leap_table();
  if (gps_ns / kSecondNs > table.expiry_s)
    log::info(
        "The log is newer than this machine's list of leap seconds. If there has been one since, update "
        "tzdata.");
  const auto next = table.ahead_s.upper_bound(gps_ns / kSecondNs);
  return next == table.ahead_s.begin() ? 0 : std::prev(next)->second * kSecondNs;
}

bool is_future(std::int64_t time_ns) {
  const std::int64_t now_s = std::chrono::system_clock::to_time_t(std::chrono::system_clock::now());
  return time_ns / kSecondNs > std::max(now_s, leap_table().expiry_s);
}

std::int64_t follow_wraps(RowClock& times_ns, std::span<const std::size_t> series) {
  // Room for a gap in the log, and for a computer's date to turn apart from the receiver's time.
  constexpr std::int64_t kNearNs = 600 * kSecondNs;
  const auto near_midnight = [](std::int64_t time_ns) {
    return std::abs((time_ns + kNearNs) % kDayNs) <= 2 * kNearNs;
  };
  struct Run {
    std::optional<std::int64_t> last_ns;
    std::int64_t added_ns = 0;
  };
  std::vector<Run> runs(series.empty() ? 1 : std::ranges::max(series) + 1);
  RowClock followed = times_ns;
  bool wraps = false;
  std::int64_t last_added_ns = 0;
  for (std::size_t row = 0; row < followed.size(); ++row) {
    std::optional<std::int64_t>& time_ns = followed[row];
    if (!time_ns) continue;
    Run& run = runs[series.empty() ? 0 : series[row]];
    const std::int64_t last_ns = run.last_ns.value_or(*time_ns);
    std::int64_t step_ns = *time_ns - last_ns;
    for (const std::int64_t jump_ns : {-kWeekNs, -kDayNs, kDayNs, kWeekNs}) {
      if (std::abs(step_ns - jump_ns) > 2 * kNearNs || !near_midnight(last_ns) || !near_midnight(*time_ns))
        continue;
      run.added_ns -= jump_ns;
      step_ns -= jump_ns;
      wraps = wraps || jump_ns < 0;
    }
    if (step_ns < -kNearNs) return 0;
    run.last_ns = time_ns;
    *time_ns += last_added_ns = run.added_ns;
  }
  if (!wraps) return 0;
  times_ns = std::move(followed);
  return last_added_ns;
}

}  // namespace sarflow::importer
