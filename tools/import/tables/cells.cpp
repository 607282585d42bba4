#include "tools/import/tables/cells.hpp"

#include <algorithm>
#include <cctype>
#include <functional>

#include "pipeline/support/text.hpp"
#include "tools/import/tables/units.hpp"
#include "tools/import/tables/values.hpp"

namespace sarflow::importer {
namespace {

constexpr std::string_view kDigits = "0123456789";

}  // namespace

Cells split_cells(std::string_view line, char delimiter) {
  Cells cells(1);
  bool quoted = false;
  bool began_quoted = false;
  for (const char letter : line) {
    // Within a cell that is not quoted, the mark stands for seconds of arc.
    if (letter == '"' && (began_quoted || trimmed(cells.back()).empty())) {
      quoted = !quoted;
      began_quoted = true;
    } else if (quoted || (letter != delimiter && (delimiter != ' ' || letter != '\t'))) {
      cells.back() += letter;
    } else if (delimiter != ' ' || !cells.back().empty()) {
      cells.emplace_back();
      began_quoted = false;
    }
  }
  for (std::string& cell : cells) cell = std::string(trimmed(cell));
  while (!cells.empty() && cells.back().empty()) cells.pop_back();
  return cells;
}

Cells split_labels(std::string_view line, char delimiter) {
  if (delimiter != ' ') return split_cells(line, delimiter);
  const auto count = [](const std::string& text, std::string_view marks) {
    return std::ranges::count_if(text,
                                 [&](char letter) { return marks.find(letter) != std::string_view::npos; });
  };
  Cells labels;
  for (std::string& word : split_cells(line, delimiter)) {
    const bool open = !labels.empty() && count(labels.back(), "([") > count(labels.back(), ")]");
    const bool its_unit = !labels.empty() && word.find_first_of("([") == 0 &&
                          count(labels.back(), "([") == 0 && !bare(labels.back()).empty() &&
                          !is_unit(bare(labels.back()));
    if (open || its_unit) {
      labels.back() += ' ' + word;
    } else {
      labels.push_back(std::move(word));
    }
  }
  return labels;
}

bool is_blank(std::string_view cell) {
  return cell.size() <= 4 && is_listed(lower_case(cell), ",nan,-nan,na,n/a,#n/a,null,none");
}

bool groups_thousands(std::string_view text, char mark) {
  if (text.starts_with('-') || text.starts_with('+')) text.remove_prefix(1);
  const std::size_t first = text.find_first_not_of(kDigits);
  if (first == 0 || first > 3 || text.front() == '0' || text[first] != mark) return false;
  for (text.remove_prefix(first); text.starts_with(mark); text.remove_prefix(4)) {
    if (std::min(text.find_first_not_of(kDigits, 1), text.size()) != 4) return false;
  }
  return text.find(mark) == std::string_view::npos;
}

std::string plain_number(std::string text) {
  if (text.find_first_not_of("0123456789.-") == std::string::npos) return text;
  replace_all(text, "−", "-");
  replace_all(text, "°", "");
  for (const std::string_view space : {"\u00A0", "\u202F", "\u2009", "’", "'"}) replace_all(text, space, " ");
  text = std::string(trimmed(text));
  if (groups_thousands(text, ' ')) replace_all(text, " ", "");
  return text;
}

bool is_data(const std::string& cell) {
  const std::string text = plain_number(cell);
  const std::size_t digit = text.find_first_not_of("+-.,");
  return digit != std::string::npos && kDigits.find(text[digit]) != std::string_view::npos;
}

bool is_word(std::string_view cell) {
  const auto is_letter = [](unsigned char letter) { return std::isalpha(letter) != 0; };
  return cell.find_first_of(kDigits) == std::string_view::npos ||
         std::ranges::adjacent_find(cell, std::logical_and(), is_letter) != cell.end();
}

bool is_comment(const Cells& cells) {
  const std::string& first = cells.front();
  const bool error =
      first.ends_with('!') || first.ends_with('?') || first.starts_with("#N") || first.starts_with("###");
  return first.starts_with('%') ||
         (first.starts_with('#') && !(error && cells.size() > 1 && is_data(cells[1])));
}

}  // namespace sarflow::importer
