#pragma once

// The readers behind read_logs(). Their fixes may be in any order, and a log with no name is the file's own.

#include <string_view>

#include "tools/import/nav/gps_time.hpp"
#include "tools/import/tables/csv.hpp"
#include "tools/truth/log.hpp"

namespace sarflow::truth {

using importer::kDayNs;
using importer::kSecondNs;
using importer::TableText;

[[nodiscard]] std::vector<Log> read_gpx(const TableText& file);
/// A GPS receiver's sentences, AIS, or both.
[[nodiscard]] std::vector<Log> read_nmea(const TableText& file, std::int64_t flight_ns);
[[nodiscard]] std::vector<Log> read_table(TableText file, std::int64_t flight_ns);

[[noreturn]] void refuse_line(const std::string& file, std::size_t line, std::string_view problem);

/// The time with that time of day that is nearest to `near_ns`.
[[nodiscard]] std::int64_t on_nearest_day(std::int64_t of_day_ns, std::int64_t near_ns);
/// The unit of a count since 1970: its size tells seconds from their thousandths and so on.
[[nodiscard]] std::optional<long double> epoch_unit_s(long double count);
[[nodiscard]] Vec3 velocity_of(double knots, double course_deg);

/// Counts the lines that are passed over for one cause.
class Skips {
 public:
  /// `what` is like "sentences have a wrong checksum".
  Skips(const std::string& file, std::string_view what) : file_(file), what_(what) {}

  void add(std::size_t line) { first_line_ = count_++ == 0 ? line : first_line_; }
  /// Logs a warning, if there were any.
  void warn() const;
  /// The same, but throws Error if they are too many of `total` to be accidents.
  void judge(std::size_t total, std::string_view remedy) const;

 private:
  const std::string& file_;
  std::string_view what_;
  std::size_t count_ = 0;
  std::size_t first_line_ = 0;
};

}  // namespace sarflow::truth
