#include "tools/import/tables/csv.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "pipeline/support/log.hpp"
#include "pipeline/support/text.hpp"
#include "sarflow/error.hpp"
#include "tools/import/tables/values.hpp"

namespace sarflow::importer {
namespace {

constexpr std::size_t kMostBytes = std::size_t{2} << 30;
constexpr std::size_t kRowsToSample = 1000;

}  // namespace

TableText read_table_text(const std::filesystem::path& path) {
  return {path.string(), decode_text(read_file(path, kMostBytes), path.string()).text};
}

CsvReader::CsvReader(TableText table, std::vector<ColumnSpec> specs, std::string_view columns,
                     const std::function<bool(const CsvReader&)>& is_header, std::string_view needs)
    : name_(std::move(table.name)), text_(std::move(table.text)), specs_(std::move(specs)) {
  if (!(columns.empty() ? find_header(is_header) : find_listed_columns(columns, is_header))) {
    throw Error(fmt::format(
        "{} has no {}. It needs {}", name_,
        columns.empty() ? "header that can be understood" : "rows with the columns that were listed", needs));
  }
  first_row_ = place_;
  cut_footer();
  check_twins();
  find_decimal_mark();
}

void CsvReader::refuse(std::string_view problem) const {
  throw Error(fmt::format("{}:{}: {}", name_, place_.line, problem));
}

void CsvReader::refuse_cell(std::size_t spec, std::string_view problem) const {
  refuse(fmt::format("{} is \"{}\", {}", heading(spec), text(spec).substr(0, 60), problem));
}

bool CsvReader::next_line(std::string_view& line) {
  if (place_.offset >= text_.size()) return false;
  const std::size_t end = std::min(text_.find('\n', place_.offset), text_.size());
  line = std::string_view(text_).substr(place_.offset, end - place_.offset);
  place_ = {end + 1, place_.line + 1};
  return true;
}

/// Whether the line has words where a row has its numbers.
bool CsvReader::is_prose() const {
  std::size_t numbers = 0;
  std::size_t words = 0;
  for (std::size_t spec = 0; spec < specs_.size(); ++spec) {
    if (text(spec).empty() || specs_[spec].quantity == Quantity::kDate) continue;
    const bool word = is_word(text(spec)) && !parse_timestamp(text(spec));
    // A label such as "Mean", whatever follows it. A spreadsheet's error is none.
    if (word && column(spec).place == 0 && !text(spec).starts_with('#')) return true;
    ++(word ? words : numbers);
  }
  return words >= numbers;
}

/// Exporters put totals and warnings under a table. Such a line between rows is still refused.
void CsvReader::cut_footer() {
  constexpr std::size_t kMostFooterLines = 500;
  std::size_t footer = text_.size();
  std::size_t end = text_.size();
  for (std::size_t lines = 0; lines < kMostFooterLines && end > first_row_.offset; ++lines) {
    const std::size_t start = end < 2 ? 0 : text_.rfind('\n', end - 2) + 1;
    const std::string_view line = std::string_view(text_).substr(start, end - start);
    cells_ = split_cells(line.substr(0, line.find('\n')), delimiter_);
    end = start;
    if (cells_.empty() || is_comment(cells_)) continue;
    join_cells();
    if (is_prose()) {
      footer = start;
      continue;
    }
    if (footer == text_.size()) return;
    const std::string_view rows = std::string_view(text_).substr(0, footer);
    log::info("{}: the table ends before line {}, and what follows is not read.", name_,
              std::ranges::count(rows, '\n') + 1);
    text_.resize(footer);
    return;
  }
}

void CsvReader::check_twins() {
  for (const auto& [first, second] : twins_) {
    std::size_t rows = 0;
    bool alike = true;
    for (; alike && rows < kRowsToSample && next(); ++rows) {
      cells_.resize(headings_.size());
      alike = cells_[first] == cells_[second];
    }
    rewind();
    if (alike && rows > 0) continue;
    refuse(fmt::format(
        "the column \"{}\" means the same as \"{}\", and differs from it. Rename the one that is not wanted.",
        headings_[second], headings_[first]));
  }
}

void CsvReader::find_decimal_mark() {
  bool point = false;
  bool comma = false;
  for (std::size_t row = 0; row < kRowsToSample && next(); ++row) {
    for (std::size_t spec = 0; spec < specs_.size(); ++spec) {
      const std::string number = plain_number(std::string(text(spec)));
      if (number.find(':') != std::string::npos || specs_[spec].quantity == Quantity::kDate) continue;
      point = point || (number.find('.') != std::string::npos && !groups_thousands(number, '.'));
      comma = comma || (number.find(',') != std::string::npos && !groups_thousands(number, ','));
    }
  }
  if (point != comma) decimal_mark_ = point ? '.' : ',';
  rewind();
}

bool CsvReader::has_one_of(std::string_view names) const {
  return std::ranges::any_of(own_headings_, [&](const std::string& own) {
    return is_listed(own, names) || is_listed(bare(own), names);
  });
}

bool CsvReader::is_named(std::size_t spec, std::string_view name) const {
  const std::size_t place = column(spec).place;
  return bare(headings_[place]) == name ||
         (place < own_headings_.size() && bare(own_headings_[place]) == name);
}

std::vector<std::string> CsvReader::unused() const {
  std::vector<std::string> headings = headings_;
  for (const std::optional<Column>& column : columns_) {
    if (column) headings[column->place].clear();
  }
  std::erase_if(headings, [](const std::string& heading) { return bare(heading).empty(); });
  return headings;
}

void CsvReader::assume_unit(std::size_t spec, Unit unit) {
  if (has(spec) && !states_unit(spec)) columns_[spec] = {column(spec).place, unit};
}

bool CsvReader::next() {
  for (std::string_view line; next_line(line);) {
    cells_ = split_cells(line, delimiter_);
    if (cells_.empty() || cells_ == own_headings_ || is_comment(cells_)) continue;
    join_cells();
    if (cells_.size() > headings_.size()) {
      refuse(
          fmt::format("there are {} values under {} headings. Give each column a heading, and quote numbers "
                      "that hold the delimiter.",
                      cells_.size(), headings_.size()));
    }
    const bool short_row = delimiter_ == ' '
                               ? cells_.size() < own_headings_.size()
                               : std::ranges::count(line, delimiter_) + 1 < std::ssize(own_headings_);
    // A logger that loses power stops anywhere, even within a number.
    if (short_row && place_.offset > text_.size()) cells_.pop_back();
    if (short_row && place_.offset <= text_.size() && delimiter_ == ' ' &&
        std::ranges::any_of(columns_,
                            [&](const auto& found) { return found && found->place >= cells_.size(); })) {
      refuse("a value is missing, and spaces do not tell which. Write NaN in its place, or remove the row.");
    }
    return true;
  }
  return false;
}

const CsvReader::Column& CsvReader::column(std::size_t spec) const {
  const std::optional<Column>& found = columns_[spec];
  if (!found) throw std::logic_error("a column that the table lacks was read");
  return *found;
}

std::string_view CsvReader::cell(std::size_t spec) const {
  return has(spec) && column(spec).place < cells_.size() ? cells_[column(spec).place] : std::string_view();
}

std::string_view CsvReader::text(std::size_t spec) const {
  return is_blank(cell(spec)) ? std::string_view() : cell(spec);
}

long double CsvReader::exact(std::size_t spec) const {
  if (text(spec).empty())
    refuse(fmt::format("{} has no value. Fill it in, or remove the row.", heading(spec)));
  const Unit unit = column(spec).unit.value_or(Unit{});
  const Quantity quantity = specs_[spec].quantity;
  std::string number = plain_number(std::string(text(spec)));
  const char group_mark = decimal_mark_ == ',' ? '.' : ',';
  if (groups_thousands(number, group_mark)) {
    if (decimal_mark_ == 0)
      refuse_cell(spec, "whose comma may part thousands or decimals. Write it with a point.");
    std::erase(number, group_mark);
  }
  if (decimal_mark_ != '.') std::ranges::replace(number, ',', '.');
  std::optional<long double> value = parse_number(number);
  // With its degree sign gone, 48°04' would pass for 4804.
  const bool in_parts = text(spec).find("°") != std::string_view::npos && !text(spec).ends_with("°");
  if (quantity == Quantity::kAngle && (!value || in_parts || unit.notation != Notation::kPlain))
    value = unit.scale == 1 ? parse_degrees(text(spec), unit.notation) : std::nullopt;
  if (value && unit.notation == Notation::kPackedTime) {
    const long double hours = std::floor(*value / 10000);
    const long double minutes = std::floor(*value / 100) - 100 * hours;
    const long double seconds = std::fmod(*value, 100.0L);
    if (*value < 0 || hours > 23 || minutes > 59 || seconds >= 61)
      refuse_cell(spec, "which is not hours, minutes and seconds. Correct the unit in its heading.");
    value = 3600 * hours + 60 * minutes + seconds;
  }
  if (!value) {
    refuse_cell(spec, quantity == Quantity::kTime
                          ? "which is not a time. Write seconds, or year first like 2024-05-17T12:00:00.25Z."
                          : "which is not a number. Write a plain decimal, or remove the row.");
  }
  return value.value_or(0) * unit.scale;
}

std::int64_t CsvReader::time_ns(std::size_t spec) const {
  std::optional<std::int64_t> time = parse_timestamp(text(spec));
  if (!time) time = to_nanoseconds(exact(spec));
  if (!time)
    refuse(
        fmt::format("{} is too large for seconds. Put the unit in the heading, like time_ms.", text(spec)));
  return *time;
}

std::optional<long double> CsvReader::date_s(std::size_t spec) const {
  return has(spec) ? parse_date(text(spec), notation(spec)) : std::nullopt;
}

}  // namespace sarflow::importer
