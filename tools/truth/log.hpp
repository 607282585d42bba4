#pragma once

// Where real vehicles and ships were, from the files that their loggers write.

#include <cstdint>
#include <filesystem>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "nodes/geometry/earth.hpp"

namespace sarflow::truth {

struct Fix {
  std::int64_t time_ns = 0;  ///< UTC.
  Geodetic place;            ///< It has no height: a logger's is too rough to use.
  std::optional<Vec3> velocity_ned_mps;
  std::size_t line = 0;
  bool joined = false;  ///< The path from the fix before to this one can be interpolated.
};

struct Log {
  std::string name;  ///< The file's stem, the MMSI, or the name that the file gives.
  std::string file;
  std::vector<Fix> fixes;  ///< One or more, and their times rise.
  double length_m = 0;     ///< Of a ship, if AIS tells it. The fixes are then of its middle.
  bool from_ais = false;
};

/// Tells GPX, NMEA 0183, AIS and tables apart by their contents. A file that has only times of day is taken
/// to be of the day of `flight_ns`. It logs what it skips, and throws Error with the file and the line.
[[nodiscard]] std::vector<Log> read_logs(std::span<const std::filesystem::path> paths,
                                         std::int64_t flight_ns);

}  // namespace sarflow::truth
