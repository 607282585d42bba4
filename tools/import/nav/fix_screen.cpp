#include "tools/import/nav/fix_screen.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "pipeline/support/log.hpp"
#include "tools/import/tables/values.hpp"

namespace sarflow::importer::nav {
namespace {

// Fewer give no position.
constexpr double kFewestSatellites = 3;
// Receivers write 99 or more for none, and no usable fix has over 20.
constexpr double kMostDilution = 50;
// Of the codes for a type of fix. NMEA's codes for its quality start at 1, and have no 3 in civil use.
constexpr double kFixWithoutHeight = 2;
constexpr double kFullFix = 3;

/// NaN for a blank or a word.
double code_in(const CsvReader& csv, Column column) {
  std::string text(csv.text(column));
  std::ranges::replace(text, ',', '.');
  return static_cast<double>(parse_number(text).value_or(NAN));
}

}  // namespace

FixScreen::FixScreen(CsvReader& csv, const Dialect& dialect, bool needs_height) {
  if (std::ranges::none_of(std::array{kFix, kStatus, kSatellites, kDilution},
                           [&](Column column) { return csv.has(column); }))
    return;
  while (csv.next()) {
    if (code_in(csv, kFix) == kFullFix) least_code_ = kFixWithoutHeight;
    // Phones write 0 throughout, and a receiver's own verdict counts for more.
    counts_satellites_ = counts_satellites_ || (code_in(csv, kSatellites) > 0 && !csv.has(kFix));
  }
  if (dialect.fix_type != kColumns && csv.has(dialect.fix_type)) {
    code_ = dialect.fix_type;
    least_code_ = needs_height ? kFullFix : kFixWithoutHeight;
    counts_satellites_ = false;
  }
  std::size_t rows = 0;
  std::size_t first_line = 0;
  std::string evidence;
  for (csv.rewind(); csv.next();) {
    const std::optional<Column> column = denial(csv);
    if (!column || csv.text(kLatitude).empty() || rows++ > 0) continue;
    first_line = csv.line();
    evidence = fmt::format("{} is {:.20}", csv.heading(*column), csv.cell(*column));
  }
  csv.rewind();
  if (rows == 0) return;
  log::warning(
      "{}:{}: the receiver has no fix in {} rows, the first on this line, where {}. Their positions are left "
      "out. If that column means something else, rename it.",
      csv.name(), first_line, rows, evidence);
}

std::optional<Column> FixScreen::denial(const CsvReader& csv) const {
  if (code_in(csv, code_) < least_code_ || is_listed(bare(csv.cell(kFix)), "none,no,false")) return code_;
  for (const Column column : {kFix, kStatus}) {
    // NMEA writes V, and ROS -1.
    if (is_listed(bare(csv.cell(column)), "nofix,nogps,invalid,void,v") || code_in(csv, column) < 0)
      return column;
  }
  if (counts_satellites_ && code_in(csv, kSatellites) < kFewestSatellites) return kSatellites;
  if (!csv.has(code_) && code_in(csv, kDilution) > kMostDilution) return kDilution;
  return std::nullopt;
}

}  // namespace sarflow::importer::nav
