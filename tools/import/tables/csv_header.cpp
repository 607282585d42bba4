// How a CsvReader finds its columns and their units.

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <span>
#include <utility>

#include "pipeline/support/log.hpp"
#include "pipeline/support/text.hpp"
#include "tools/import/tables/csv.hpp"
#include "tools/import/tables/values.hpp"

namespace sarflow::importer {
namespace {

constexpr std::size_t kMostLinesBeforeData = 500;
constexpr std::size_t kMostHeaderLineBytes = 1 << 14;
constexpr std::array kDelimiters{'\t', ';', '|', ',', ' '};

std::string_view without_comment_mark(std::string_view line) {
  return line.substr(std::min(line.find_first_not_of("#% "), line.size()), kMostHeaderLineBytes);
}

bool is_units_row(const Cells& cells) {
  const auto units =
      std::ranges::count_if(cells, [](const std::string& cell) { return is_unit(bare(cell)); });
  const auto filled =
      std::ranges::count_if(cells, [](const std::string& cell) { return !bare(cell).empty(); });
  return 2 * units > filled;
}

/// What a heading of any name has in brackets, or else after its last underscore.
std::string unit_part(const std::string& heading) {
  const std::size_t start = std::min(heading.find_last_of("(["), heading.size());
  const std::size_t mark = start < heading.size() ? start : heading.rfind('_');
  return mark == std::string::npos ? "" : bare(heading.substr(mark));
}

std::size_t cells_in(Notation notation) {
  return notation == Notation::kDegreesMinutesSeconds ? 3 : notation == Notation::kDegreesMinutes ? 2 : 1;
}

}  // namespace

std::optional<CsvReader::Column> CsvReader::match(const std::string& heading, std::size_t spec) const {
  // A degree sign has no letters, and states a unit all the same.
  const bool degrees = specs_[spec].quantity == Quantity::kAngle && heading.find("°") != std::string::npos;
  const std::string name = bare(heading);
  for (std::size_t length = name.size(); length > 0; --length) {
    if (!is_listed(std::string_view(name).substr(0, length), specs_[spec].names)) continue;
    if (length == name.size()) return Column{0, degrees ? std::optional(Unit{}) : std::nullopt};
    if (const auto unit = find_unit(name.substr(length), specs_[spec].quantity)) return Column{0, unit};
  }
  return std::nullopt;
}

void CsvReader::match_headings() {
  // No name with its unit is longer, and a line of noise would take long to try.
  constexpr std::size_t kLongestHeading = 64;
  twins_.clear();
  columns_.assign(specs_.size(), std::nullopt);
  for (std::size_t place = 0; place < headings_.size(); ++place) {
    for (std::size_t spec = 0; spec < specs_.size() && headings_[place].size() <= kLongestHeading; ++spec) {
      const std::optional<Column> found = match(headings_[place], spec);
      if (!found) continue;
      std::size_t slot = spec;
      for (std::size_t spare = spec; spare < specs_.size() && has(slot); ++spare) {
        if (specs_[spare].names.empty() && specs_[spare].family == specs_[spec].family) slot = spare;
      }
      if (has(slot) && !specs_[spec].may_repeat) twins_.emplace_back(column(spec).place, place);
      if (!has(slot)) columns_[slot] = {place, found->unit};
      break;
    }
  }
}

bool CsvReader::find_header(const std::function<bool(const CsvReader&)>& is_header) {
  for (std::string_view line; place_.line < kMostLinesBeforeData && next_line(line);) {
    for (const char delimiter : kDelimiters) {
      delimiter_ = delimiter;
      headings_ = split_labels(without_comment_mark(line), delimiter);
      match_headings();
      if (!is_header(*this)) continue;
      own_headings_ = headings_;
      read_lines_below();
      return true;
    }
  }
  return false;
}

void CsvReader::read_lines_below() {
  bool has_units_row = false;
  Place start = place_;
  for (std::string_view line; next_line(line); start = place_) {
    const Cells labels = split_labels(without_comment_mark(line), delimiter_);
    const Cells cells = split_cells(line, delimiter_);
    if (labels.empty() || read_units_sentence(line)) continue;
    if (is_comment(cells) && !is_units_row(labels)) continue;
    if (!is_comment(cells) && std::ranges::any_of(cells, is_data)) {
      // POSPac puts commas between its headings, and spaces between its numbers.
      if (cells.size() == 1 && headings_.size() > 1 && split_cells(line, ' ').size() >= headings_.size())
        delimiter_ = ' ';
      break;
    }
    if (std::ranges::all_of(labels,
                            [](const std::string& label) { return bare(label).empty() || is_blank(label); }))
      continue;
    if (std::exchange(has_units_row, true)) break;
    read_units_row(labels);
  }
  place_ = start;
}

bool CsvReader::find_listed_columns(std::string_view columns,
                                    const std::function<bool(const CsvReader&)>& is_header) {
  headings_ = split_list(columns);
  match_headings();
  if (!is_header(*this)) return false;
  const auto holds_data = [&](const std::optional<Column>& column) {
    return !column || (column->place < cells_.size() &&
                       (is_data(cells_[column->place]) || is_blank(cells_[column->place])));
  };
  std::vector<std::string_view> above;
  Place start = place_;
  for (std::string_view line; place_.line < kMostLinesBeforeData && next_line(line); start = place_) {
    for (const char delimiter : kDelimiters) {
      delimiter_ = delimiter;
      cells_ = split_cells(line.substr(0, kMostHeaderLineBytes), delimiter);
      if (!std::ranges::all_of(columns_, holds_data) || std::ranges::none_of(cells_, is_data)) continue;
      read_lines_above(above);
      headings_.resize(std::max({headings_.size(), own_headings_.size(), cells_.size()}));
      place_ = start;
      return true;
    }
    if (!bare(line).empty()) above.push_back(without_comment_mark(line));
  }
  return false;
}

void CsvReader::read_lines_above(const std::vector<std::string_view>& lines) {
  // A header, a row or sentence of units, and a first row with blanks at its end.
  constexpr std::size_t kNearest = 3;
  const auto nearest = std::span(lines).last(std::min(lines.size(), kNearest));
  Cells units;
  for (const std::string_view line : nearest) {
    Cells labels = split_labels(line, delimiter_);
    if (const Cells listed = split_cells(line, ','); delimiter_ == ' ' && listed.size() == cells_.size())
      labels = listed;
    if (std::ranges::any_of(labels, is_data)) continue;
    if (is_units_row(labels)) {
      units = std::move(labels);
      continue;
    }
    // One heading over a date and a time, which were listed apart.
    const auto names_time = [&](const std::string& label) {
      for (std::size_t spec = 0; spec < specs_.size(); ++spec) {
        if (specs_[spec].quantity == Quantity::kTime && match(label, spec)) return true;
      }
      return false;
    };
    if (delimiter_ == ' ' && labels.size() > 1 && labels.size() < cells_.size() && is_time_at(1) &&
        names_time(labels[0]) && !names_time(labels[1]))
      labels.insert(labels.begin(), std::string(labels[0]));
    // Between spaces, a title has words in any number, and an angle may take several cells.
    const auto known = std::ranges::count_if(labels, [&](const std::string& label) {
      for (std::size_t spec = 0; spec < specs_.size(); ++spec) {
        if (match(label, spec)) return true;
      }
      return false;
    });
    const bool fits = delimiter_ != ' '
                          ? labels.size() >= cells_.size()
                          : labels.size() == cells_.size() || (labels.size() < cells_.size() && known > 2);
    if (fits && !line.starts_with('(')) own_headings_ = std::move(labels);
  }
  read_own_headings();
  for (const std::string_view line : nearest) read_units_sentence(line);
  read_units_row(units);
}

void CsvReader::read_own_headings() {
  const std::vector<std::optional<Column>> listed = columns_;
  for (std::size_t spec = 0; spec < specs_.size(); ++spec) {
    if (!listed[spec] || listed[spec]->place >= own_headings_.size()) continue;
    const std::size_t place = listed[spec]->place;
    const std::string& own = own_headings_[place];
    std::optional<Unit> unit = find_unit(unit_part(own), specs_[spec].quantity);
    std::size_t meant = spec;
    for (std::size_t other = 0; other < specs_.size(); ++other) {
      const std::optional<Column> found = match(own, other);
      if (!found || specs_[other].quantity != specs_[spec].quantity) continue;
      if (found->unit) unit = found->unit;
      // A listed "height" is still above sea level if the file says so.
      if (other > spec && specs_[spec].family != 0 && specs_[other].family == specs_[spec].family &&
          !has(other))
        meant = other;
      break;
    }
    std::swap(columns_[spec], columns_[meant]);
    if (unit) state_unit(meant, *unit);
    if (!unit && own.find_first_of("([") != std::string::npos && !unit_part(own).empty())
      log::warning("{}: \"{}\" names no known unit, so the column is read as \"{}\".", name_, own,
                   headings_[place]);
    if (meant != spec) headings_[place] = own;
  }
}

bool CsvReader::read_units_sentence(std::string_view line) {
  line = trimmed(line);
  if (!line.starts_with('(') || line.find(" in ") == std::string_view::npos) return false;
  for (const std::string& phrase : split_list(line)) {
    const std::size_t in = phrase.find(" in ");
    const std::string subject = bare(phrase.substr(0, in));
    // "position SD" is about other columns, but "orientation angles and SD" is about both.
    if (in == std::string::npos || (subject.ends_with("sd") && !subject.ends_with("andsd"))) continue;
    for (std::size_t spec = 0; spec < specs_.size(); ++spec) {
      if (!has(spec) || specs_[spec].topic.empty() || !subject.starts_with(specs_[spec].topic)) continue;
      const std::optional<Unit> unit = find_unit(bare(phrase.substr(in + 4)), specs_[spec].quantity);
      if (!unit) refuse(fmt::format("\"{}\" is not in a known unit. Export the file in another.", phrase));
      state_unit(spec, *unit);
    }
  }
  return true;
}

void CsvReader::read_units_row(const Cells& row) {
  Cells units = row;
  // Between spaces, a column with no unit leaves no cell. Ours all have one, so each takes the next that
  // suits.
  for (std::size_t place = 0;
       delimiter_ == ' ' && units.size() < own_headings_.size() && place < units.size(); ++place) {
    const auto unit_suits = [&](std::size_t at) {
      for (std::size_t spec = 0; spec < specs_.size(); ++spec) {
        if (has(spec) && column(spec).place == at)
          return find_unit(bare(units[place]), specs_[spec].quantity).has_value();
      }
      return false;
    };
    if (is_listed(bare(own_headings_[place]), "q,quality,station,ns,nsats,ambstatus") && !unit_suits(place))
      units.insert(units.begin() + static_cast<std::ptrdiff_t>(place), "");
  }
  widths_.resize(std::max(widths_.size(), units.size()), 1);
  for (std::size_t place = 0; place < units.size(); ++place) {
    if (const auto angle = find_unit(bare(units[place]), Quantity::kAngle))
      widths_[place] = cells_in(angle->notation);
  }
  for (std::size_t spec = 0; spec < specs_.size(); ++spec) {
    if (!has(spec) || column(spec).place >= units.size()) continue;
    const std::string& text = units[column(spec).place];
    const std::string name = text.find("°") != std::string::npos && bare(text).empty() ? "deg" : bare(text);
    const std::optional<Unit> unit = find_unit(name, specs_[spec].quantity);
    if (unit) state_unit(spec, *unit);
    if (!unit && !name.empty() && specs_[spec].quantity != Quantity::kCount &&
        specs_[spec].quantity != Quantity::kDate) {
      refuse(fmt::format("\"{}\" is not a known unit for {}. Convert the column, or remove this row.", text,
                         heading(spec)));
    }
  }
}

void CsvReader::state_unit(std::size_t spec, Unit unit) {
  Column stated = column(spec);
  if (stated.unit && *stated.unit != unit)
    log::warning("{} states another unit for \"{}\" than that name does. The file's own is used.", name_,
                 heading(spec));
  stated.unit = unit;
  columns_[spec] = stated;
}

bool CsvReader::is_time_at(std::size_t place) const {
  for (std::size_t spec = 0; spec < specs_.size(); ++spec) {
    if (has(spec) && column(spec).place == place) return specs_[spec].quantity == Quantity::kTime;
  }
  return false;
}

/// Between spaces, an angle or a time may take several cells under one heading.
void CsvReader::join_cells() {
  if (delimiter_ != ' ') return;
  for (std::size_t place = 0; place < cells_.size(); ++place) {
    std::size_t width = place < widths_.size() ? widths_[place] : 1;
    for (const std::optional<Column>& found : columns_) {
      if (found && found->place == place && found->unit) width = cells_in(found->unit->notation);
    }
    // Marks between its parts keep an angle in one cell.
    if (cells_[place].find_first_not_of("+-0123456789") != std::string::npos) width = 1;
    if (place + 1 < cells_.size() && is_time_at(place) && !is_time_at(place + 1)) {
      const bool dated =
          parse_date(cells_[place], Notation::kPlain) && cells_[place + 1].find(':') != std::string::npos;
      // RTKLIB may write a week and its seconds there.
      const bool with_week = cells_.size() > own_headings_.size() && bare(headings_[place]) == "gpst" &&
                             parse_count(cells_[place]);
      if (dated || with_week) width = 2;
    }
    const auto next = cells_.begin() + static_cast<std::ptrdiff_t>(place) + 1;
    auto end = next + static_cast<std::ptrdiff_t>(std::min(width - 1, cells_.size() - place - 1));
    if (end != cells_.end() && cells_.size() > own_headings_.size() && is_listed(*end, "N,S,E,W")) ++end;
    for (auto part = next; part != end; ++part) cells_[place] += ' ' + *part;
    cells_.erase(next, end);
  }
}

}  // namespace sarflow::importer
