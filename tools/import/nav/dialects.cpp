#include "tools/import/nav/dialects.hpp"

#include <algorithm>
#include <cmath>

#include "pipeline/support/log.hpp"

namespace sarflow::importer::nav {
namespace {

constexpr long double kRadian = 180 / kPi;
constexpr std::string_view kPx4Fields =
    "timestampsample,latlonresetcounter,timeutcusec,svariancems,deltaqreset0,quatresetcounter";

const std::vector<Dialect>& dialects() {
  static const std::vector<Dialect> kDialects{
      // Up to version 1.13 the GPS topics hold the receiver's own integers.
      {.name = "PX4",
       .marks = {"timestamp", kPx4Fields, "velnms", "lat"},
       .readings = {{kStamp, "", 1e-6L},
                    {kYaw, "", kRadian},
                    {kLatitude, "", 1e-7L},
                    {kLongitude, "", 1e-7L},
                    {kAltitude, "", 1e-3L},
                    {kEllipsoidHeight, "", 1e-3L}},
       .altitude = VerticalDatum::kEgm96,
       .whole = kStamp,
       .fix_type = kFix},
      {.name = "PX4",
       .marks = {"timestamp", kPx4Fields},
       .readings = {{kStamp, "", 1e-6L}, {kRoll, "", kRadian}, {kPitch, "", kRadian}, {kYaw, "", kRadian}},
       .altitude = VerticalDatum::kEgm96,
       .whole = kStamp,
       .fix_type = kFix},
      {.name = "ArduPilot",
       .marks = {"TimeUS,TimeMS", "Lng"},
       .readings = {{kGpsMilliseconds, "gms", 1e-3L},
                    {kWeek, "gwk"},
                    {kLatitude, "poslat"},
                    {kLongitude, "poslng"},
                    {kSeaLevelHeight, "posalt"},
                    {kRoll, "attroll"},
                    {kPitch, "attpitch"},
                    {kYaw, "attyaw"}},
       .altitude = VerticalDatum::kEgm96,
       .fix_type = kStatus,
       .has_instances = true,
       .idle_yaw = "GCrs"},
      {.name = "MAVLink telemetry",
       .marks = {"globalpositionintlat,gpsrawintlat,attitudetimebootms"},
       .readings = {{kBootTime, "globalpositioninttimebootms", 1e-3L},
                    {kLatitude, "globalpositionintlat", 1e-7L},
                    {kLongitude, "globalpositionintlon", 1e-7L},
                    {kSeaLevelHeight, "globalpositionintalt", 1e-3L},
                    {kVn, "globalpositionintvx", 0.01L},
                    {kVe, "globalpositionintvy", 0.01L},
                    {kVd, "globalpositionintvz", 0.01L},
                    {kLatitude, "gpsrawintlat", 1e-7L},
                    {kLongitude, "gpsrawintlon", 1e-7L},
                    {kSeaLevelHeight, "gpsrawintalt", 1e-3L},
                    {kFix, "gpsrawintfixtype"},
                    {kBootTime, "attitudetimebootms", 1e-3L},
                    {kRoll, "attituderoll", kRadian},
                    {kPitch, "attitudepitch", kRadian},
                    {kYaw, "attitudeyaw", kRadian}},
       .arrival = kStamp,
       .fix_type = kFix},
      {.name = "DJI",
       .marks = {"osdlatitude,osdflytime"},
       .readings = {{kBootTime, "osdflytime"},
                    {kLatitude, "osdlatitude"},
                    {kLongitude, "osdlongitude"},
                    {kSeaLevelHeight, "osdaltitude"},
                    {kTakeOffHeight, "osdheight"},
                    {kRoll, "osdroll"},
                    {kPitch, "osdpitch"},
                    {kYaw, "osdyaw"},
                    {kSatellites, "osdgpsnum"}}},
      {.name = "RTKLIB", .preamble = "height=WGS84/ellipsoidal", .height = VerticalDatum::kEllipsoid},
      {.name = "RTKLIB", .preamble = "height=WGS84/geodetic", .height = VerticalDatum::kEgm96},
      {}};
  return kDialects;
}

bool holds_whole_numbers(CsvReader& csv, Column column) {
  constexpr std::size_t kRows = 10;
  bool whole = true;
  for (std::size_t row = 0; whole && row < kRows && csv.has(column) && csv.next(); ++row) {
    const std::string_view text = csv.text(column);
    whole =
        text.empty() || (text.find(':') == std::string_view::npos && std::fmod(csv.number(column), 1) == 0);
  }
  csv.rewind();
  return whole;
}

bool fits(const Dialect& dialect, CsvReader& csv) {
  return std::ranges::all_of(dialect.marks, [&](std::string_view names) { return csv.has_one_of(names); }) &&
         csv.preamble().find(dialect.preamble) != std::string_view::npos &&
         (dialect.whole == kColumns || holds_whole_numbers(csv, dialect.whole));
}

}  // namespace

std::vector<ColumnSpec> specs() {
  std::vector<ColumnSpec> all = common_specs();
  for (const Dialect& dialect : dialects()) {
    for (const Reading& reading : dialect.readings) {
      std::string& names = all[reading.column].names;
      if (!reading.name.empty()) names.append(names.empty() ? "" : ",").append(reading.name);
    }
  }
  return all;
}

const Dialect& apply_dialect(CsvReader& csv) {
  const Dialect& found =
      *std::ranges::find_if(dialects(), [&](const Dialect& dialect) { return fits(dialect, csv); });
  if (!found.name.empty()) log::info("{} is from {}, whose units are known.", csv.name(), found.name);
  for (const Dialect& dialect : dialects()) {
    for (const Reading& reading : dialect.readings) {
      if (reading.scale == 0) continue;
      if (reading.name.empty() && &dialect == &found) csv.assume_unit(reading.column, {reading.scale});
      // A second clock of one kind stands in a spare column.
      for (std::size_t column = 0; column < kColumns && !reading.name.empty(); ++column) {
        if (csv.has(column) && csv.is_named(column, reading.name)) csv.assume_unit(column, {reading.scale});
      }
    }
  }
  return found;
}

}  // namespace sarflow::importer::nav
