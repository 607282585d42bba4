#pragma once

// What a nav log holds before it becomes fixes: each quantity at its own times.

#include <optional>

#include "tools/import/nav/log.hpp"
#include "tools/import/tables/csv.hpp"

namespace sarflow::importer {

/// The clock of a log has a date from here on: 1 January 1990.
inline constexpr std::int64_t kDatedNs = 631'152'000'000'000'000;

template <typename T>
struct Timed {
  std::int64_t time_ns = 0;
  T value;
};

/// Each series rises in time.
struct NavSeries {
  std::vector<Timed<Vec3>> positions_enu_m;
  std::vector<Timed<Vec3>> velocities_ned_mps;
  std::vector<Timed<Attitude>> attitudes;
  bool has_heading = false;
  bool has_tilt = false;  ///< Both roll and pitch.
  bool geodetic = false;  ///< The positions came as latitude and longitude.
  std::vector<LogClock> clocks;
  double leap_s = 0;
};

/// These throw Error.
[[nodiscard]] NavSeries read_nav_table(TableText table, std::string_view columns, const Config& config);
[[nodiscard]] NavSeries read_attitude_table(TableText table, const Config& config);

/// Applanix's binary trajectory. Nothing if the file is not one.
[[nodiscard]] std::optional<NavSeries> read_sbet(const std::filesystem::path& path, const Earth& earth);

/// An ArduPilot .log, with its many kinds of line, as one table with the same line numbers. Any other text
/// stays as it is.
[[nodiscard]] TableText tabulate_dataflash(TableText log);

}  // namespace sarflow::importer
