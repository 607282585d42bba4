#pragma once

// Time scales, and clocks that start again at midnight or with the week. A GPS time here counts from 1970 as
// UTC does, but has no leap seconds.

#include <cstdint>
#include <optional>
#include <span>
#include <vector>

namespace sarflow::importer {

inline constexpr std::int64_t kSecondNs = 1'000'000'000;
inline constexpr std::int64_t kDayNs = 86'400 * kSecondNs;
inline constexpr std::int64_t kWeekNs = 7 * kDayNs;
/// The start of GPS week 0: 6 January 1980.
inline constexpr std::int64_t kGpsEpochNs = 315'964'800 * kSecondNs;

/// How far GPS time is ahead of UTC then, by the system's tzdata. Throws Error if that is not installed.
[[nodiscard]] std::int64_t leap_ns(std::int64_t gps_ns);
/// Whether that time lies ahead, both by this machine's clock and by its tzdata.
[[nodiscard]] bool is_future(std::int64_t time_ns);

/// A time for each row of a log. Nothing where it is blank.
using RowClock = std::vector<std::optional<std::int64_t>>;

/// Makes a clock run on where it steps by a day or a week at midnight: because it wraps, or because its date
/// or week turns at another row. It changes nothing unless that puts the rows in order. Where `series`
/// numbers each row from 0, each series is followed alone. Returns what was added to the last time.
std::int64_t follow_wraps(RowClock& times_ns, std::span<const std::size_t> series = {});

}  // namespace sarflow::importer
