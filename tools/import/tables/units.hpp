#pragma once

// The units and notations that a table's headings may state.

#include <optional>
#include <string_view>

namespace sarflow::importer {

enum class Quantity { kTime, kDate, kAngle, kLength, kSpeed, kDecibels, kCount };

enum class Notation {
  kPlain,
  kPackedTime,     ///< hhmmss.ss
  kPackedMinutes,  ///< ddmm.mm, as in NMEA
  kDegreesMinutes,
  kDegreesMinutesSeconds,
  kMonthFirst,
  kDayFirst,
};

struct Unit {
  long double scale = 1;  ///< To seconds, degrees, metres, metres a second or decibels.
  Notation notation = Notation::kPlain;

  bool operator==(const Unit&) const = default;
};

/// `name` is bare().
[[nodiscard]] std::optional<Unit> find_unit(std::string_view name, Quantity quantity);
[[nodiscard]] bool is_unit(std::string_view name);

/// Degrees from two or three numbers, or from one with a hemisphere: "-48 04 46.8", "48°04.78'N", "11.24 W".
[[nodiscard]] std::optional<long double> parse_degrees(std::string_view text, Notation notation);

/// Seconds since 1970 at the start of that day. The year comes first unless the notation says otherwise.
[[nodiscard]] std::optional<long double> parse_date(std::string_view text, Notation notation);

}  // namespace sarflow::importer
