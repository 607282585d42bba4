#pragma once

// Numbers, times and lists, as files and people spell them.

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace sarflow::importer {

/// Keeps sums and differences of times within 64 bits.
inline constexpr double kMostSeconds = 4e9;

[[nodiscard]] inline double in_seconds(std::int64_t time_ns) { return 1e-9 * static_cast<double>(time_ns); }

/// A finite number with a decimal point and no grouping. The long mantissa keeps nanoseconds since 1970.
[[nodiscard]] std::optional<long double> parse_number(std::string_view text);
/// Decimal digits only.
[[nodiscard]] std::optional<std::uint64_t> parse_count(std::string_view text);

/// Nanoseconds from "2024-05-17T12:00:00.25Z" (UTC unless it has an offset), or from midnight for
/// "12:00:00.25".
[[nodiscard]] std::optional<std::int64_t> parse_timestamp(std::string_view text);
/// Nothing if that is too far from zero to be a time.
[[nodiscard]] std::optional<std::int64_t> to_nanoseconds(long double seconds);

void replace_all(std::string& text, std::string_view from, std::string_view to);
/// Lower-case letters and digits only, so that "Time (µs)" is "timeus".
[[nodiscard]] std::string bare(std::string_view heading);
/// `list` is between commas.
[[nodiscard]] bool is_listed(std::string_view word, std::string_view list);

/// The trimmed items between commas; none for an empty text.
[[nodiscard]] std::vector<std::string> split_list(std::string_view text);

}  // namespace sarflow::importer
