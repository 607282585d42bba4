#include "tools/import/tables/units.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "nodes/geometry/vec3.hpp"
#include "pipeline/support/text.hpp"
#include "tools/import/tables/values.hpp"

namespace sarflow::importer {
namespace {

struct NamedUnit {
  Quantity quantity;
  std::string_view names;
  Unit unit;
};

constexpr std::array<NamedUnit, 31> kUnits{{
    {Quantity::kTime, "s,sec,secs,second,seconds,utc", {1}},
    {Quantity::kTime, "ms,msec,millis,millisecond,milliseconds", {1e-3L}},
    {Quantity::kTime, "us,usec,micros,microsecond,microseconds", {1e-6L}},
    {Quantity::kTime, "ns,nsec,nanosecond,nanoseconds", {1e-9L}},
    {Quantity::kTime, "hms,hhmmss,hhmmsss,hhmmssss,hhmmsssss", {1, Notation::kPackedTime}},
    {Quantity::kDate, "ymd,yyyymmdd,utc", {}},
    {Quantity::kDate, "mdy,mmddyyyy", {1, Notation::kMonthFirst}},
    {Quantity::kDate, "dmy,ddmmyyyy", {1, Notation::kDayFirst}},
    {Quantity::kAngle, "deg,degs,degree,degrees", {1}},
    {Quantity::kAngle, "rad,rads,radian,radians", {180 / kPi}},
    {Quantity::kAngle, "mrad", {0.18 / kPi}},
    {Quantity::kAngle, "cdeg", {0.01L}},
    {Quantity::kAngle, "dege7,e7", {1e-7L}},
    {Quantity::kAngle, "dms,degminsec", {1, Notation::kDegreesMinutesSeconds}},
    {Quantity::kAngle, "dm,degmin", {1, Notation::kDegreesMinutes}},
    {Quantity::kAngle, "ddmm,dddmm,ddmmmm,dddmmmm,ddmmmmmm,dddmmmmmm", {1, Notation::kPackedMinutes}},
    {Quantity::kLength, "m,metre,meter,metres,meters", {1}},
    {Quantity::kLength, "km", {1000}},
    {Quantity::kLength, "cm", {0.01L}},
    {Quantity::kLength, "mm", {0.001L}},
    {Quantity::kLength, "ft,foot,feet,ift", {0.3048L}},
    {Quantity::kLength, "usft,ftus,sft,ussurveyfeet", {1200.0L / 3937}},
    {Quantity::kSpeed, "mps,ms,msec,metersec,metresec", {1}},
    {Quantity::kSpeed, "kmh,kph", {1 / 3.6L}},
    {Quantity::kSpeed, "kt,kts,kn,knots", {1852 / 3600.0L}},
    {Quantity::kSpeed, "mph", {0.44704L}},
    {Quantity::kSpeed, "fts,fps,ftsec,feetsec", {0.3048L}},
    {Quantity::kSpeed, "cms", {0.01L}},
    {Quantity::kSpeed, "mms", {0.001L}},
    {Quantity::kDecibels, "db", {1}},
    {Quantity::kCount, "week,weeks,wk", {1}},
}};

/// The runs of digits, points and commas, if all between them is among `marks`.
std::vector<std::string> numbers_between(std::string text, std::initializer_list<std::string_view> marks) {
  for (const std::string_view mark : marks) replace_all(text, mark, " ");
  std::ranges::replace(text, ',', '.');
  if (text.find_first_not_of("0123456789. ") != std::string::npos) return {};
  std::ranges::replace(text, ' ', ',');
  std::vector<std::string> numbers = split_list(text);
  std::erase(numbers, "");
  return numbers;
}

}  // namespace

std::optional<Unit> find_unit(std::string_view name, Quantity quantity) {
  for (const NamedUnit& known : kUnits) {
    if (known.quantity == quantity && is_listed(name, known.names)) return known.unit;
  }
  return std::nullopt;
}

bool is_unit(std::string_view name) {
  return std::ranges::any_of(kUnits, [&](const NamedUnit& known) { return is_listed(name, known.names); });
}

std::optional<long double> parse_degrees(std::string_view text, Notation notation) {
  constexpr std::string_view kSigns = "+NE-SW";
  std::string rest(trimmed(text));
  replace_all(rest, "−", "-");
  if (rest.empty()) return std::nullopt;
  std::size_t sign = kSigns.find(rest.front());
  if (sign != std::string_view::npos) {
    rest.erase(0, 1);
  } else if (std::string_view("NESW").find(rest.back()) != std::string_view::npos) {
    sign = kSigns.find(rest.back());
    rest.pop_back();
  }
  const std::vector<std::string> numbers =
      numbers_between(rest, {"°", "º", "′", "″", "’", "”", "'", "\"", ":", "\t"});
  std::vector<long double> parts;
  parts.reserve(numbers.size());
  for (const std::string& number : numbers) parts.push_back(parse_number(number).value_or(NAN));
  if (notation == Notation::kPackedMinutes && parts.size() == 1)
    parts = {std::floor(parts[0] / 100), std::fmod(parts[0], 100.0L)};
  // One number under such a heading is packed in a way that cannot be known.
  const bool lone = parts.size() == 1 && notation != Notation::kPlain;
  if (parts.empty() || parts.size() > 3 || lone) return std::nullopt;
  long double degrees = 0;
  for (std::size_t i = parts.size(); i-- > 0;) {
    // Rounding can leave a last part of 60.
    if (!(parts[i] <= (i == 0 ? 360 : 60)) || (i + 1 < parts.size() && parts[i] != std::floor(parts[i])))
      return std::nullopt;
    degrees = parts[i] + degrees / 60;
  }
  return sign != std::string_view::npos && sign >= 3 ? -degrees : degrees;
}

std::optional<long double> parse_date(std::string_view text, Notation notation) {
  std::vector<std::string> parts = numbers_between(std::string(text), {"/", "-", "."});
  if (parts.size() != 3) return std::nullopt;
  if (notation == Notation::kMonthFirst) std::swap(parts[0], parts[1]);
  if (notation != Notation::kPlain) std::swap(parts[0], parts[2]);
  const std::optional<std::int64_t> time_ns = parse_timestamp(joined(parts, "-") + "T00:00:00");
  return time_ns ? std::optional(static_cast<long double>(*time_ns) / 1e9L) : std::nullopt;
}

}  // namespace sarflow::importer
