#pragma once

// The columns of a nav table.

#include "tools/import/tables/csv.hpp"

namespace sarflow::importer::nav {

// In the order of common_specs(). The first of a family says least about itself.
enum Column : std::size_t {
  kTime,
  kStamp,
  kDateTime,
  kUtc,
  kGpsTime,
  kGpsMilliseconds,
  kBootTime,
  kSpareClock,  ///< And the one after it.
  kWeek = kSpareClock + 2,
  kDate,
  kLatitude,
  kLongitude,
  kHeight,
  kAltitude,
  kEllipsoidHeight,
  kSeaLevelHeight,
  kTakeOffHeight,
  kEast,
  kNorth,
  kUpward,
  kVn,
  kVe,
  kVd,
  kVu,
  kRoll,
  kPitch,
  kYaw,
  kWander,
  kQuaternion,  ///< And the three after it.
  kInstance = kQuaternion + 4,
  kFix,
  kStatus,
  kSatellites,
  kDilution,
  kColumns
};

inline constexpr std::size_t kClockColumns = kWeek;

/// With the names that any table may use. dialects.hpp adds each logger's own.
[[nodiscard]] std::vector<ColumnSpec> common_specs();
[[nodiscard]] bool has_clock(const CsvReader& csv);

}  // namespace sarflow::importer::nav
