#pragma once

#include "tools/import/nav/dialects.hpp"
#include "tools/import/nav/gps_time.hpp"
#include "tools/import/nav/series.hpp"

namespace sarflow::importer::nav {

struct RowTimes {
  RowClock times_ns;
  std::vector<LogClock> clocks;
  double leap_s = 0;            ///< What was taken off GPS time to make it UTC.
  bool gps = false;             ///< They are GPS time still, for want of a date.
  std::int64_t wrapped_ns = 0;  ///< What was added to the last of them.
};

/// Reads every time column, and rewinds. The rows' times have the steps of the finest clock, and are UTC if
/// any clock has a date. `series` is as for follow_wraps(). Throws Error.
[[nodiscard]] RowTimes read_row_times(CsvReader& csv, const Dialect& dialect,
                                      std::span<const std::size_t> series = {});

}  // namespace sarflow::importer::nav
