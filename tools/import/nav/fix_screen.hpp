#pragma once

#include "tools/import/nav/dialects.hpp"

namespace sarflow::importer::nav {

/// A receiver with no fix may go on writing positions, which are stale or wild. This finds the rows in which
/// it says so.
class FixScreen {
 public:
  /// Reads the table, warns of such rows, and rewinds. A fix with no height passes unless `needs_height`.
  FixScreen(CsvReader& csv, const Dialect& dialect, bool needs_height);

  /// Of the row that `csv` is at.
  [[nodiscard]] bool has_fix(const CsvReader& csv) const { return !denial(csv); }

 private:
  /// The column that denies the fix.
  [[nodiscard]] std::optional<Column> denial(const CsvReader& csv) const;

  Column code_ = kFix;
  double least_code_ = 1;
  bool counts_satellites_ = false;
};

}  // namespace sarflow::importer::nav
