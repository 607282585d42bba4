#include "tools/import/nav/clocks.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <tuple>

#include "pipeline/support/log.hpp"
#include "sarflow/error.hpp"

namespace sarflow::importer::nav {
namespace {

// A smaller week has been counted modulo 1024, and a larger one is past the year 2094.
constexpr double kFirstWeek = 1024;
constexpr double kLastWeek = 6000;

struct ClockColumn {
  std::string name;
  bool gps = false;      ///< Its scale, until the leap seconds are taken off.
  bool arrival = false;  ///< Its steps are those of a radio link.
  bool joined = false;   ///< It was made from a column and its week or date.
  RowClock times_ns;
  std::int64_t leap_ns = 0;
  std::int64_t wrapped_ns = 0;
  std::size_t ticks = 0;  ///< The rows at which it has advanced.

  [[nodiscard]] std::optional<std::int64_t> first_dated_ns() const {
    const auto found = std::ranges::find_if(times_ns, [](const auto& time_ns) { return time_ns > kDatedNs; });
    return found == times_ns.end() ? std::nullopt : *found;
  }
  [[nodiscard]] bool dated() const { return first_dated_ns().has_value(); }
};

/// One cell of a time column, and how it is written.
struct TimeCell {
  enum class Form { kCount, kTimeOfDay, kCalendar, kZoned };

  std::int64_t time_ns = 0;
  Form form = Form::kCount;
  std::optional<double> week;  ///< From the same cell, or from its own column.
};

TimeCell read_cell(const CsvReader& csv, std::size_t column) {
  const std::string_view text = csv.text(column);
  if (const std::size_t space = text.find(' '); space == 4 && parse_count(text.substr(0, space))) {
    if (const auto time_ns = to_nanoseconds(parse_number(text.substr(space)).value_or(kMostSeconds)))
      return {*time_ns, TimeCell::Form::kCount, parse_number(text.substr(0, space))};
  }
  TimeCell cell{csv.time_ns(column)};
  if (!csv.text(kWeek).empty()) cell.week = csv.number(kWeek);
  const std::size_t colon = text.find(':');
  if (colon == std::string_view::npos && csv.notation(column) != Notation::kPackedTime) return cell;
  const bool zoned = text.find_first_of("ZzU+-", colon) != std::string_view::npos;
  cell.form = cell.time_ns < kDatedNs ? TimeCell::Form::kTimeOfDay
              : zoned                 ? TimeCell::Form::kZoned
                                      : TimeCell::Form::kCalendar;
  return cell;
}

/// The cell with its date or week, on its own scale. Nothing if the row does not tell the day.
std::optional<std::int64_t> with_day(const TimeCell& cell, std::optional<long double> date_s, bool gps,
                                     bool utc) {
  if (cell.time_ns < 0 || cell.time_ns > 2 * kWeekNs) return std::nullopt;
  const bool has_week = gps && cell.week >= kFirstWeek && cell.week <= kLastWeek;
  const std::int64_t week_ns =
      kGpsEpochNs + static_cast<std::int64_t>(has_week ? cell.week.value_or(0) : 0) * kWeekNs;
  const bool counted = cell.form == TimeCell::Form::kCount;
  if (!date_s) return has_week && counted ? std::optional(week_ns + cell.time_ns) : std::nullopt;
  const std::int64_t date_ns = static_cast<std::int64_t>(*date_s) * kSecondNs;
  if (!counted || (utc && cell.time_ns <= kDayNs)) return date_ns + cell.time_ns;
  // Other seconds than those of UTC or GPS may count from anywhere.
  if (!gps) return std::nullopt;
  // Past Sunday, so few seconds count from midnight.
  const bool of_day = cell.time_ns < kDayNs && date_ns >= week_ns + kDayNs;
  return has_week && !of_day ? week_ns + cell.time_ns : date_ns + cell.time_ns % kDayNs;
}

/// By its name, or because it is the only time that the table's week can go with.
bool is_gps_clock(const CsvReader& csv, std::size_t column, TimeCell::Form form) {
  const std::string name = bare(csv.heading(column));
  if (form == TimeCell::Form::kZoned || name.find("utc") != std::string::npos) return false;
  if (column == kGpsTime || column == kGpsMilliseconds || name.find("gps") != std::string::npos) return true;
  return column == kTime && form != TimeCell::Form::kCalendar && csv.has(kWeek) && !csv.has(kGpsTime) &&
         !csv.has(kGpsMilliseconds);
}

/// The column with a date, if the table gives it one, and then as it stands. Each is followed over midnight,
/// and what has a date is made UTC.
void read_clock(CsvReader& csv, std::size_t column, bool arrival, std::span<const std::size_t> series,
                std::vector<ClockColumn>& clocks) {
  ClockColumn raw{.name = csv.heading(column), .arrival = arrival};
  ClockColumn full = raw;
  for (csv.rewind(); csv.next();) {
    std::optional<std::int64_t>& own_ns = raw.times_ns.emplace_back();
    std::optional<std::int64_t>& full_ns = full.times_ns.emplace_back();
    if (csv.text(column).empty()) continue;
    const TimeCell cell = read_cell(csv, column);
    const bool gps = is_gps_clock(csv, column, cell.form);
    raw.gps = raw.gps || gps;
    if (gps && cell.week == 0) continue;  // The receiver has no time yet.
    if (gps && cell.form == TimeCell::Form::kCalendar) {
      // It gets no clock as it stands, on which pulses in UTC would fall too.
      full_ns = cell.time_ns;
      continue;
    }
    own_ns = cell.time_ns;
    full_ns = with_day(cell, csv.date_s(kDate), gps, column == kUtc);
    full.joined = full.joined || full_ns;
    // A count from 1970 would put the flight ten years on.
    if (gps && cell.time_ns > kDatedNs && !is_future(kGpsEpochNs + cell.time_ns))
      full_ns = kGpsEpochNs + cell.time_ns;
  }
  if (raw.dated())
    std::ranges::replace(raw.times_ns, std::optional<std::int64_t>(0), std::optional<std::int64_t>());
  raw.wrapped_ns = follow_wraps(raw.times_ns, series);
  if (const std::optional<std::int64_t> first_ns = full.first_dated_ns()) {
    full.name += !full.joined ? " as UTC" : csv.has(kWeek) && raw.gps ? " and its week" : " and its date";
    follow_wraps(full.times_ns, series);
    full.leap_ns = raw.gps ? leap_ns(*first_ns) : 0;
    for (std::optional<std::int64_t>& time_ns : full.times_ns) {
      if (time_ns) *time_ns -= full.leap_ns;
    }
    clocks.push_back(std::move(full));
  }
  clocks.push_back(std::move(raw));
}

/// Says what was taken on trust of the clock that gives the rows their times.
void report_scale(const CsvReader& csv, const ClockColumn& clock) {
  // Many loggers give this name to the UTC that a GPS receiver tells them. A week, or "GPST", leaves no
  // doubt.
  if (clock.leap_ns > 0 && !csv.has(kWeek) && !csv.has_one_of("gpst")) {
    log::warning(
        "{}: GPS time is ahead of UTC by {:g} leap seconds, which are taken off for \"{}\". If the "
        "column is UTC already, rename it utc.",
        csv.name(), in_seconds(clock.leap_ns), clock.name);
  }
  if (clock.gps && clock.dated())
    log::warning("{}: \"{}\" is too large for GPS time, so it is taken as UTC.", csv.name(), clock.name);
  if (clock.gps && !clock.dated() && csv.has(kWeek)) {
    log::warning(
        "{} has a week, but \"{}\" gets no date from it. That needs the seconds of a full GPS week, or "
        "a date beside a time of day.",
        csv.name(), clock.name);
  }
}

/// Why the column's first time cannot be read, if so. The whole column is then in a form that is not known.
std::string first_fault(CsvReader& csv, std::size_t column) {
  for (csv.rewind(); csv.next();) {
    if (csv.text(column).empty()) continue;
    try {
      std::ignore = read_cell(csv, column);
      break;
    } catch (const Error& error) {
      return error.what();
    }
  }
  return {};
}

std::vector<ClockColumn> read_clocks(CsvReader& csv, const Dialect& dialect,
                                     std::span<const std::size_t> series) {
  std::vector<ClockColumn> clocks;
  std::vector<std::string> faults;
  for (std::size_t column = 0; column < kClockColumns; ++column) {
    if (!csv.has(column)) continue;
    if (std::string fault = first_fault(csv, column); !fault.empty()) {
      faults.push_back(std::move(fault));
    } else {
      read_clock(csv, column, column == dialect.arrival, series, clocks);
    }
  }
  csv.rewind();
  if (clocks.empty()) throw Error(faults.front());
  for (const std::string& fault : faults) log::warning("{} The other time columns are used.", fault);
  for (ClockColumn& clock : clocks) {
    std::optional<std::int64_t> last_ns;
    for (const std::optional<std::int64_t>& time_ns : clock.times_ns) {
      if (time_ns && time_ns != last_ns) ++clock.ticks;
      if (time_ns) last_ns = time_ns;
    }
  }
  return clocks;
}

/// How much more `other` reads than `finest`. A slow clock is late except just after its tick.
std::optional<std::int64_t> lead_ns(const ClockColumn& other, const ClockColumn& finest, bool exact) {
  std::vector<std::int64_t> leads_ns;
  for (std::size_t row = 0; row < other.times_ns.size(); ++row) {
    const std::optional<std::int64_t>& own_ns = other.times_ns[row];
    const std::optional<std::int64_t>& finest_ns = finest.times_ns[row];
    if (own_ns && finest_ns) leads_ns.push_back(*own_ns - *finest_ns);
  }
  if (leads_ns.empty()) return std::nullopt;
  std::ranges::sort(leads_ns);
  return exact ? leads_ns[leads_ns.size() / 2] : leads_ns.back();
}

}  // namespace

RowTimes read_row_times(CsvReader& csv, const Dialect& dialect, std::span<const std::size_t> series) {
  std::vector<ClockColumn> clocks = read_clocks(csv, dialect, series);
  // A receiver's clock is blank until it has a fix, and is still the better one.
  const std::size_t most_ticks = std::ranges::max_element(clocks, {}, &ClockColumn::ticks)->ticks;
  const auto is_fine = [&](const ClockColumn& clock) { return 10 * clock.ticks >= 9 * most_ticks; };
  std::ranges::stable_sort(clocks, std::greater(), [&](const ClockColumn& clock) {
    return std::tuple(clock.dated(), is_fine(clock), clock.joined);
  });
  const auto steady = std::ranges::find_if(
      clocks, [&](const ClockColumn& clock) { return is_fine(clock) && !clock.arrival; });
  const ClockColumn& finest = *(steady != clocks.end() ? steady : std::ranges::find_if(clocks, is_fine));
  RowTimes rows{finest.times_ns};
  std::int64_t shift_ns = 0;
  for (const ClockColumn& clock : clocks) {
    const std::optional<std::int64_t> lead = &clock == &finest ? 0 : lead_ns(clock, finest, is_fine(clock));
    if (!lead) continue;
    if (std::abs(in_seconds(*lead)) > kMostSeconds)
      throw Error(
          fmt::format("The time columns of {} are over a century apart. Check their units.", csv.name()));
    if (rows.clocks.empty()) {
      shift_ns = *lead;
      rows.leap_s = in_seconds(clock.leap_ns);
      rows.gps = clock.gps && !clock.dated();
      rows.wrapped_ns = clock.wrapped_ns;
      report_scale(csv, clock);
    }
    rows.clocks.push_back({clock.name, shift_ns - *lead, is_fine(clock)});
    if (clock.wrapped_ns != 0 && !clock.dated())
      rows.clocks.push_back(
          {clock.name + " after it wraps", shift_ns - *lead + clock.wrapped_ns, is_fine(clock)});
  }
  for (std::optional<std::int64_t>& time_ns : rows.times_ns) {
    if (time_ns) *time_ns += shift_ns;
    if (std::abs(in_seconds(time_ns.value_or(0))) > kMostSeconds)
      throw Error(fmt::format("{} has times past the year 2096. Check their units.", csv.name()));
  }
  return rows;
}

}  // namespace sarflow::importer::nav
