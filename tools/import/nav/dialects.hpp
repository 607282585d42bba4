#pragma once

// What the known loggers mean by their columns without saying so. Each is a row of the table in dialects.cpp.

#include "pipeline/terrain/height_datum.hpp"
#include "tools/import/nav/columns.hpp"

namespace sarflow::importer::nav {

struct Reading {
  Column column;
  std::string_view name;  ///< The logger's own, bare(). It counts in any table. Empty for the common names.
  long double scale = 0;  ///< Its unit, or 0 for the usual one.
};

struct Dialect {
  std::string_view name;
  /// The header must have one heading of each of these lists, as for CsvReader::has_one_of().
  std::vector<std::string_view> marks;
  std::string_view preamble;  ///< What must stand above the rows.
  std::vector<Reading> readings;
  VerticalDatum altitude = VerticalDatum::kUnstated;  ///< What a plain "alt" is above.
  VerticalDatum height = VerticalDatum::kUnstated;
  Column whole = kColumns;     ///< It holds whole numbers, unless someone has converted the file.
  Column arrival = kColumns;   ///< A clock that stamps each row when it has come over a radio link.
  Column fix_type = kColumns;  ///< It holds 2 for a fix with no height, and 3 or more for a full one.
  bool has_instances = false;  ///< It logs each of its receivers in turn.
  std::string_view idle_yaw;   ///< Beside this heading, a yaw that stays zero was not measured.
};

/// The common columns, with every dialect's names.
[[nodiscard]] std::vector<ColumnSpec> specs();

/// The first dialect that fits, or one that assumes nothing. It sets the units that the file leaves unsaid.
const Dialect& apply_dialect(CsvReader& csv);

}  // namespace sarflow::importer::nav
