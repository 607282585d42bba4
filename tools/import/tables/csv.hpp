#pragma once

// Tables of numbers as instruments and spreadsheets write them: any encoding and delimiter, titles above the
// header, units in it or under it, decimal commas, quotes, comments, empty rows and footers.

#include <cstdint>
#include <filesystem>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "tools/import/tables/cells.hpp"
#include "tools/import/tables/units.hpp"

namespace sarflow::importer {

struct ColumnSpec {
  std::string names;  ///< Between commas, and bare().
  Quantity quantity;
  /// The word by which a sentence such as "(time in Sec, position in Meters)" gives its unit.
  std::string_view topic;
  /// Neighbours that share one are the same thing, each told more exactly than the last. Those with no names
  /// take the columns whose names another has taken.
  char family = 0;
  bool may_repeat = false;  ///< The first column then counts, even if another differs from it.
};

/// A table's text, decoded, and its name for messages.
struct TableText {
  std::string name;
  std::string text;
};

/// Throws Error.
[[nodiscard]] TableText read_table_text(const std::filesystem::path& path);

class CsvReader {
 public:
  /// The header is the first line of which `is_header` approves, going by has(). `columns`, if not empty,
  /// lists the file's columns in place of a header; the units that the file states still hold. `needs` ends
  /// the message if there is no header. Throws Error.
  CsvReader(TableText table, std::vector<ColumnSpec> specs, std::string_view columns,
            const std::function<bool(const CsvReader&)>& is_header, std::string_view needs);

  [[nodiscard]] const std::string& name() const { return name_; }
  /// Columns go by their place in `specs`.
  [[nodiscard]] bool has(std::size_t spec) const { return columns_[spec].has_value(); }
  [[nodiscard]] const std::string& heading(std::size_t spec) const { return headings_[column(spec).place]; }
  /// Whether the file's own header has one of these, which are between commas. A bare() name stands for any
  /// spelling.
  [[nodiscard]] bool has_one_of(std::string_view names) const;
  /// Whether the column has that bare() heading, in the file or as it was listed.
  [[nodiscard]] bool is_named(std::size_t spec, std::string_view name) const;
  /// All that stands above the first row.
  [[nodiscard]] std::string_view preamble() const {
    return std::string_view(text_).substr(0, first_row_.offset);
  }
  /// The headings that were not recognised.
  [[nodiscard]] std::vector<std::string> unused() const;

  [[nodiscard]] bool states_unit(std::size_t spec) const { return has(spec) && column(spec).unit; }
  [[nodiscard]] Notation notation(std::size_t spec) const {
    return column(spec).unit.value_or(Unit{}).notation;
  }
  /// Sets the unit of a column that is there and has none.
  void assume_unit(std::size_t spec, Unit unit);

  /// Moves to the next row; false at the end.
  bool next();
  void rewind() { place_ = first_row_; }
  [[nodiscard]] std::size_t line() const { return place_.line; }

  /// Empty where the table lacks the column, or the row leaves it blank.
  [[nodiscard]] std::string_view text(std::size_t spec) const;
  /// The same, but a word for no value stays as it is.
  [[nodiscard]] std::string_view cell(std::size_t spec) const;
  /// In seconds, degrees, metres, metres a second or decibels.
  [[nodiscard]] double number(std::size_t spec) const { return static_cast<double>(exact(spec)); }
  /// From a number or a timestamp.
  [[nodiscard]] std::int64_t time_ns(std::size_t spec) const;
  /// Nothing if it is blank or could be read in two ways.
  [[nodiscard]] std::optional<long double> date_s(std::size_t spec) const;

  /// Throws Error with the file and the line.
  [[noreturn]] void refuse(std::string_view problem) const;

 private:
  struct Column {
    std::size_t place = 0;
    std::optional<Unit> unit;
  };
  struct Place {
    std::size_t offset = 0;
    std::size_t line = 0;
  };

  bool next_line(std::string_view& line);
  [[nodiscard]] std::optional<Column> match(const std::string& heading, std::size_t spec) const;
  void match_headings();
  bool find_header(const std::function<bool(const CsvReader&)>& is_header);
  bool find_listed_columns(std::string_view columns, const std::function<bool(const CsvReader&)>& is_header);
  void read_lines_above(const std::vector<std::string_view>& lines);
  void read_own_headings();
  void read_lines_below();
  bool read_units_sentence(std::string_view line);
  void read_units_row(const Cells& units);
  void state_unit(std::size_t spec, Unit unit);
  [[nodiscard]] bool is_time_at(std::size_t place) const;
  void join_cells();
  [[nodiscard]] bool is_prose() const;
  void cut_footer();
  void check_twins();
  void find_decimal_mark();
  [[nodiscard]] const Column& column(std::size_t spec) const;
  [[nodiscard]] long double exact(std::size_t spec) const;
  [[noreturn]] void refuse_cell(std::size_t spec, std::string_view problem) const;

  std::string name_;
  std::string text_;
  std::vector<ColumnSpec> specs_;
  Cells headings_;
  Cells own_headings_;  ///< They differ from `headings_` where the columns were listed.
  std::vector<std::optional<Column>> columns_;
  std::vector<std::pair<std::size_t, std::size_t>>
      twins_;                        ///< The places of two headings that mean the same.
  std::vector<std::size_t> widths_;  ///< By place: the cells that an angle takes where spaces part them.
  Cells cells_;
  char delimiter_ = ',';
  char decimal_mark_ = 0;  ///< 0 where the file does not settle it.
  Place place_;
  Place first_row_;
};

}  // namespace sarflow::importer
