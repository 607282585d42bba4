#include "tools/truth/formats.hpp"

#include <fmt/core.h>

#include "pipeline/support/log.hpp"
#include "sarflow/error.hpp"

namespace sarflow::truth {

void refuse_line(const std::string& file, std::size_t line, std::string_view problem) {
  throw Error(fmt::format("{}:{}: {}", file, line, problem));
}

std::int64_t on_nearest_day(std::int64_t of_day_ns, std::int64_t near_ns) {
  return of_day_ns +
         kDayNs * std::llround((static_cast<double>(near_ns) - static_cast<double>(of_day_ns)) / kDayNs);
}

std::optional<long double> epoch_unit_s(long double count) {
  // From 1990 to 2096.
  for (const long double unit_s : {1.0L, 1e-3L, 1e-6L, 1e-9L}) {
    if (count * unit_s > 6.32e8L && count * unit_s < 3.99e9L) return unit_s;
  }
  return std::nullopt;
}

Vec3 velocity_of(double knots, double course_deg) {
  constexpr double kKnotMps = 1852.0 / 3600;
  return knots * kKnotMps * Vec3{std::cos(radians(course_deg)), std::sin(radians(course_deg)), 0};
}

void Skips::warn() const {
  if (count_ > 0)
    log::warning("{}:{}: {} {}, the first on this line. They are skipped.", file_, first_line_, count_,
                 what_);
}

void Skips::judge(std::size_t total, std::string_view remedy) const {
  // A serial link or a receiver spoils a line now and then, but not one in four.
  if (4 * count_ > total)
    refuse_line(file_, first_line_,
                fmt::format("{} of {} {}, the first on this line. {}", count_, total, what_, remedy));
  warn();
}

}  // namespace sarflow::truth
