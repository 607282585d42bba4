// A table of times and places, of one vehicle or of several.

#include <fmt/core.h>

#include <algorithm>
#include <map>

#include "pipeline/support/log.hpp"
#include "tools/import/nav/clocks.hpp"
#include "tools/import/nav/fix_screen.hpp"
#include "tools/import/tables/values.hpp"
#include "tools/truth/formats.hpp"

namespace sarflow::truth {
namespace {

namespace nav = importer::nav;

// After the columns of a nav table.
constexpr std::size_t kMmsiColumn = nav::kColumns;
constexpr std::size_t kVehicleColumn = kMmsiColumn + 1;
constexpr std::size_t kLabelColumn = kMmsiColumn + 2;
constexpr std::size_t kLengthColumn = kMmsiColumn + 3;

importer::CsvReader open_table(TableText file) {
  using importer::Quantity;
  std::vector<importer::ColumnSpec> specs = nav::specs();
  specs[nav::kDateTime].names = "datetime,basedatetime,fixtime,locationtime";
  // Text goes as a date, so that its points and commas do not decide the decimal mark.
  for (const char* names : {"mmsi", "target,vehicle,vehicleid,device,deviceid", "name,id"})
    specs.push_back({names, Quantity::kDate, "", 0, true});
  specs.push_back({"length", Quantity::kLength, "", 0, true});
  const auto is_header = [](const importer::CsvReader& csv) {
    return nav::has_clock(csv) && csv.has(nav::kLatitude) && csv.has(nav::kLongitude);
  };
  return {std::move(file), std::move(specs), "", is_header,
          "the columns time, latitude and longitude; or give GPX, NMEA 0183 or AIS sentences."};
}

/// Phones count milliseconds since 1970, and do not say so.
void assume_epoch_units(importer::CsvReader& csv) {
  for (std::size_t clock = 0; clock < nav::kClockColumns; ++clock) {
    if (!csv.has(clock)) continue;
    for (csv.rewind(); csv.next() && csv.text(clock).empty();) {
    }
    if (const auto unit_s = epoch_unit_s(importer::parse_number(csv.text(clock)).value_or(0)))
      csv.assume_unit(clock, {*unit_s});
  }
  csv.rewind();
}

Geodetic place_of(const importer::CsvReader& csv) {
  const Geodetic place{csv.number(nav::kLatitude), csv.number(nav::kLongitude)};
  // These two stand for no position in AIS.
  if (csv.has(kMmsiColumn) && (place.latitude_deg == 91 || place.longitude_deg == 181)) return {};
  if (std::abs(place.latitude_deg) > 90 || std::abs(place.longitude_deg) > 360) {
    csv.refuse(fmt::format(
        "latitude {:g} and longitude {:g} are no place. Write degrees, or put the unit in the headings.",
        place.latitude_deg, place.longitude_deg));
  }
  return place;
}

/// A space that does not break looks like any other, and must not make a second vehicle.
std::string name_in(const importer::CsvReader& csv, std::size_t column) {
  std::string name(csv.text(column));
  importer::replace_all(name, "\u00A0", " ");
  return name;
}

/// The column that tells the vehicles apart, if any. One that numbers or labels the rows does not.
std::optional<std::size_t> vehicle_column(importer::CsvReader& csv) {
  for (const std::size_t column : {kMmsiColumn, kVehicleColumn}) {
    if (csv.has(column)) return column;
  }
  std::map<std::string, std::size_t, std::less<>> labels;
  std::size_t rows = 0;
  for (; csv.next(); ++rows) ++labels[name_in(csv, kLabelColumn)];
  csv.rewind();
  return labels.size() > 1 && !labels.contains("") && 2 * labels.size() <= rows ? std::optional(kLabelColumn)
                                                                                : std::nullopt;
}

/// Each row's vehicle, by number.
std::vector<std::size_t> vehicles_of_rows(importer::CsvReader& csv, std::optional<std::size_t> column) {
  std::map<std::string, std::size_t> numbers;
  std::vector<std::size_t> rows;
  while (column && csv.next())
    rows.push_back(numbers.try_emplace(name_in(csv, *column), numbers.size()).first->second);
  csv.rewind();
  return rows;
}

}  // namespace

std::vector<Log> read_table(TableText file, std::int64_t flight_ns) {
  importer::CsvReader csv = open_table(std::move(file));
  const nav::Dialect& dialect = nav::apply_dialect(csv);
  assume_epoch_units(csv);
  const nav::FixScreen screen(csv, dialect, false);
  const std::optional<std::size_t> vehicle = vehicle_column(csv);
  const nav::RowTimes rows = nav::read_row_times(csv, dialect, vehicles_of_rows(csv, vehicle));
  const std::int64_t ahead_ns =
      rows.gps && flight_ns >= importer::kDatedNs ? importer::leap_ns(flight_ns) : 0;
  std::map<std::string, Log> by_name;
  Skips blanks(csv.name(), "rows have no time or no position");
  bool dated_here = false;
  for (const std::optional<std::int64_t>& row_ns : rows.times_ns) {
    csv.next();
    if (!screen.has_fix(csv)) continue;
    const bool placed = !csv.text(nav::kLatitude).empty() && !csv.text(nav::kLongitude).empty();
    const Geodetic place = placed ? place_of(csv) : Geodetic{};
    if (!row_ns || (place.latitude_deg == 0 && place.longitude_deg == 0)) {
      blanks.add(csv.line());
      continue;
    }
    std::int64_t time_ns = *row_ns;
    // A flight that was imported on an undated clock is taken to share it with the log.
    if (time_ns < importer::kDatedNs && flight_ns >= importer::kDatedNs) {
      if (time_ns < 0 || time_ns > kDayNs + std::max(rows.wrapped_ns, std::int64_t{0}))
        csv.refuse("the time has no date. Write UTC, like 2024-05-17T12:00:00.25Z.");
      time_ns = on_nearest_day(time_ns - ahead_ns, flight_ns);
      dated_here = true;
    }
    const std::string name = vehicle ? name_in(csv, *vehicle) : "";
    Log& log = by_name.try_emplace(name, Log{.name = name, .from_ais = csv.has(kMmsiColumn)}).first->second;
    log.fixes.push_back({time_ns, place, {}, csv.line()});
    if (!csv.text(kLengthColumn).empty() && (log.from_ais || vehicle))
      log.length_m = std::clamp(csv.number(kLengthColumn), 0.0, 1e3);
  }
  blanks.warn();
  if (dated_here)
    log::warning(
        "{} has no date that can be read in only one way, so its times are taken as {} on the flight's day.",
        csv.name(), rows.gps ? "GPS time" : "UTC");
  std::vector<Log> logs;
  logs.reserve(by_name.size());
  for (auto& [name, log] : by_name) logs.push_back(std::move(log));
  return logs;
}

}  // namespace sarflow::truth
