#pragma once

// Tables of numbers as instruments and spreadsheets write them: any encoding and delimiter, titles above the
// header, units in it or under it, decimal commas, quotes, comments and empty rows.

#include <cstdint>
#include <filesystem>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace sarflow::importer {

enum class Quantity { kTime, kAngle, kLength, kSpeed, kDecibels };

struct ColumnSpec {
  std::string_view names;  ///< Between commas, in lower case, with letters and digits only.
  Quantity quantity;
};

class CsvReader {
 public:
  /// The header is the first line of which `is_header` approves, going by has(). `columns`, if not empty,
  /// lists the file's columns in place of a header. `needs` ends the message if there is none. Throws Error.
  CsvReader(const std::filesystem::path& path, std::vector<ColumnSpec> specs, std::string_view columns,
            const std::function<bool(const CsvReader&)>& is_header, std::string_view needs);

  /// Columns go by their place in `specs`.
  [[nodiscard]] bool has(std::size_t spec) const { return columns_[spec].has_value(); }
  /// The headings that were not recognised.
  [[nodiscard]] std::vector<std::string> unused() const;

  /// Moves to the next row; false at the end.
  bool next();
  /// In seconds, degrees, metres, metres a second or decibels.
  [[nodiscard]] double number(std::size_t spec) const { return static_cast<double>(exact(spec)); }
  /// From a number or a timestamp.
  [[nodiscard]] std::int64_t time_ns(std::size_t spec) const;

  /// Throws Error with the file and the line.
  [[noreturn]] void refuse(std::string_view problem) const;

 private:
  struct Column {
    std::size_t place = 0;
    long double scale = 1;
  };

  bool next_line(std::string_view& line);
  bool find_header(std::string_view columns, const std::function<bool(const CsvReader&)>& is_header);
  /// Returns a heading that repeats another's meaning, if any does.
  std::string match_headings();
  void read_units_row();
  void find_decimal_mark();
  [[nodiscard]] const Column& column(std::size_t spec) const;
  [[nodiscard]] long double exact(std::size_t spec) const;

  std::string name_;
  std::string text_;
  std::vector<ColumnSpec> specs_;
  std::vector<std::string> headings_;
  std::vector<std::optional<Column>> columns_;
  std::vector<std::string> fields_;
  char delimiter_ = ',';
  char decimal_mark_ = 0;  ///< 0 where the file does not settle it.
  std::size_t offset_ = 0;
  std::size_t line_ = 0;
};

}  // namespace sarflow::importer
