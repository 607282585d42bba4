#pragma once

// A nav unit's log, as its own tools export it.

#include <filesystem>
#include <string>
#include <vector>

#include "pipeline/config/config.hpp"
#include "tools/import/nav/flight.hpp"

namespace sarflow::importer {

/// One of the ways in which a log tells the time.
struct LogClock {
  std::string name;
  std::int64_t behind_ns = 0;  ///< How much less it reads than the fixes' times.
  bool exact = true;  ///< False if it ticks more slowly than the rows, which leaves it a row of doubt.
};

struct NavLog {
  std::vector<Fix> fixes;        ///< Two or more, in order. Their times are UTC if the log allows that.
  std::vector<LogClock> clocks;  ///< The first is the fixes' own.
  double leap_s = 0;             ///< What was taken off GPS time to make it UTC.
};

struct NavFiles {
  std::filesystem::path path;
  std::string columns;             ///< In place of its header, unless it is empty.
  std::filesystem::path attitude;  ///< A second table on the same clock, or empty.
};

/// It logs what it had to assume. Throws Error.
[[nodiscard]] NavLog read_nav_log(const NavFiles& files, const Config& config);

}  // namespace sarflow::importer
