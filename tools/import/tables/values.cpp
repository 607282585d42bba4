#include "tools/import/tables/values.hpp"

#include <algorithm>
#include <charconv>
#include <chrono>
#include <cmath>

#include "pipeline/support/text.hpp"

namespace sarflow::importer {
namespace {

/// Takes the digits from the front of `text`, if there are that many. Otherwise -1.
int take_digits(std::string_view& text, std::size_t fewest, std::size_t most) {
  const std::size_t count = std::min({text.find_first_not_of("0123456789"), text.size(), most});
  if (count < fewest) return -1;
  const auto value = static_cast<int>(parse_count(text.substr(0, count)).value_or(0));
  text.remove_prefix(count);
  return value;
}

bool take_one_of(std::string_view& text, std::string_view letters) {
  if (text.empty() || letters.find(text.front()) == std::string_view::npos) return false;
  text.remove_prefix(1);
  return true;
}

std::optional<long double> take_date_s(std::string_view& text) {
  const int year = take_digits(text, 4, 4);
  const int month = take_one_of(text, "-/") ? take_digits(text, 1, 2) : -1;
  const int day = take_one_of(text, "-/") ? take_digits(text, 1, 2) : -1;
  if (year < 0 || month < 0 || day < 0) return std::nullopt;
  const std::chrono::year_month_day date{std::chrono::year(year), std::chrono::month(month),
                                         std::chrono::day(day)};
  if (!date.ok() || !take_one_of(text, "Tt ")) return std::nullopt;
  return 86400.0L * static_cast<long double>(std::chrono::sys_days(date).time_since_epoch().count());
}

std::optional<int> zone_offset_s(std::string_view text) {
  text = trimmed(text);
  if (text.empty() || text == "Z" || text == "z" || text == "UTC") return 0;
  const int sign = text.front() == '-' ? -1 : 1;
  const int hours = take_one_of(text, "+-") ? take_digits(text, 2, 2) : -1;
  take_one_of(text, ":");
  const int minutes = text.empty() ? 0 : take_digits(text, 2, 2);
  if (hours < 0 || minutes < 0 || !text.empty()) return std::nullopt;
  return sign * (3600 * hours + 60 * minutes);
}

}  // namespace

std::optional<long double> parse_number(std::string_view text) {
  text = trimmed(text);
  if (text.starts_with('+') && !text.starts_with("+-")) text.remove_prefix(1);
  long double value = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), value);
  if (error != std::errc() || end != text.end() || !(std::abs(value) < 1e300L)) return std::nullopt;
  return value;
}

std::optional<std::uint64_t> parse_count(std::string_view text) {
  text = trimmed(text);
  std::uint64_t value = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), value);
  return error == std::errc() && end == text.end() ? std::optional(value) : std::nullopt;
}

std::optional<std::int64_t> to_nanoseconds(long double seconds) {
  return std::abs(seconds) < kMostSeconds ? std::optional<std::int64_t>(std::llround(seconds * 1e9L))
                                          : std::nullopt;
}

std::optional<std::int64_t> parse_timestamp(std::string_view text) {
  text = trimmed(text);
  const std::optional<long double> date_s = text.find(':') > 2 ? take_date_s(text) : 0.0L;
  const int hours = take_digits(text, 1, 2);
  const int minutes = take_one_of(text, ":") ? take_digits(text, 2, 2) : -1;
  if (!date_s || hours < 0 || hours > 23 || minutes < 0 || minutes > 59 || !take_one_of(text, ":")) {
    return std::nullopt;
  }
  std::string digits(text.substr(0, text.find_first_not_of("0123456789.,")));
  std::ranges::replace(digits, ',', '.');
  const std::optional<long double> seconds = parse_number(digits);
  const std::optional<int> offset_s = zone_offset_s(text.substr(digits.size()));
  if (!seconds || *seconds >= 61 || !offset_s) return std::nullopt;
  return to_nanoseconds(*date_s + 3600 * hours + 60 * minutes - *offset_s + *seconds);
}

void replace_all(std::string& text, std::string_view from, std::string_view to) {
  for (std::size_t at = 0; (at = text.find(from, at)) != std::string::npos; at += to.size()) {
    text.replace(at, from.size(), to);
  }
}

std::string bare(std::string_view heading) {
  std::string text = lower_case(heading);
  for (const std::string_view micro : {"µ", "μ"}) replace_all(text, micro, "u");
  std::erase_if(text, [](char c) { return (c < 'a' || c > 'z') && (c < '0' || c > '9'); });
  return text;
}

bool is_listed(std::string_view word, std::string_view list) {
  while (!list.empty()) {
    const std::size_t comma = std::min(list.find(','), list.size());
    if (list.substr(0, comma) == word) return true;
    list.remove_prefix(std::min(comma + 1, list.size()));
  }
  return false;
}

std::vector<std::string> split_list(std::string_view text) {
  std::vector<std::string> items;
  while (!text.empty()) {
    const std::size_t comma = std::min(text.find(','), text.size());
    items.emplace_back(trimmed(text.substr(0, comma)));
    text.remove_prefix(std::min(comma + 1, text.size()));
  }
  return items;
}

}  // namespace sarflow::importer
