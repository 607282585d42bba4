#pragma once

// The cells of one line of a table, as text.

#include <string>
#include <string_view>
#include <vector>

namespace sarflow::importer {

using Cells = std::vector<std::string>;

/// A space as the delimiter stands for any run of white space. Empty cells at the end are dropped.
[[nodiscard]] Cells split_cells(std::string_view line, char delimiter);
/// The same for headings or units, where what is in brackets stays with its name, spaces and all.
[[nodiscard]] Cells split_labels(std::string_view line, char delimiter);

/// Whether `mark` can be read as parting thousands in the text before any other mark: 1,234 or 12,345,678.
[[nodiscard]] bool groups_thousands(std::string_view text, char mark);
/// With a plain minus sign, and without the degree sign or the spaces and apostrophes that part thousands.
[[nodiscard]] std::string plain_number(std::string text);

/// Whether it starts like a number.
[[nodiscard]] bool is_data(const std::string& cell);
/// Whether it has no digit, or two letters in a row, as no number, angle or plain time has.
[[nodiscard]] bool is_word(std::string_view cell);
/// Whether it is empty, or one of the usual words for no value.
[[nodiscard]] bool is_blank(std::string_view cell);
/// A row that starts with a spreadsheet's error, like #DIV/0! or #####, is not one.
[[nodiscard]] bool is_comment(const Cells& cells);

}  // namespace sarflow::importer
