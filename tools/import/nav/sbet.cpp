// Applanix's smoothed best estimate of trajectory: records of 17 little-endian doubles, with no header.

#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "pipeline/support/file.hpp"
#include "pipeline/support/log.hpp"
#include "sarflow/error.hpp"
#include "tools/import/nav/gps_time.hpp"
#include "tools/import/nav/series.hpp"

namespace sarflow::importer {
namespace {

struct SbetRecord {
  double week_s;
  double latitude_rad;
  double longitude_rad;
  double height_m;  ///< Above the ellipsoid.
  /// In the wander frame, whose axes differ between the format's users. The positions are smooth enough.
  std::array<double, 3> velocity_mps;
  double roll_rad;
  double pitch_rad;
  double heading_rad;
  double wander_rad;
  std::array<double, 6> body_rates;

  [[nodiscard]] bool is_sound() const {
    const auto is_angle = [](double angle_rad) { return std::abs(angle_rad) <= 2 * kPi + 1e-6; };
    return week_s >= 0 && week_s < kMostSeconds && std::abs(latitude_rad) <= kPi / 2 &&
           std::abs(height_m) < 1e8 &&
           std::ranges::all_of(std::array{longitude_rad, roll_rad, pitch_rad, heading_rad, wander_rad},
                               is_angle);
  }
};
static_assert(sizeof(SbetRecord) == 17 * sizeof(double));

}  // namespace

std::optional<NavSeries> read_sbet(const std::filesystem::path& path, const Earth& earth) {
  std::error_code ignored;
  if (!is_regular_file(path, ignored)) return std::nullopt;
  const InputFile file(path);
  SbetRecord record{};
  const auto read = [&](std::uint64_t index) {
    return file.read(index * sizeof record, std::as_writable_bytes(std::span(&record, 1)));
  };
  // Eight bytes of digits and commas make a double that is huge or else tiny, and never a latitude.
  constexpr double kLeast = 1e-12;
  if (!read(0) || !record.is_sound() ||
      std::abs(record.latitude_rad) + std::abs(record.longitude_rad) < kLeast || !read(1) ||
      !record.is_sound() || record.week_s < kLeast) {
    return std::nullopt;
  }
  NavSeries series{
      .has_heading = true, .has_tilt = true, .geodetic = true, .clocks = {{"seconds of the week"}}};
  const auto refuse = [&](std::size_t index) {
    throw Error(
        fmt::format("{} is an SBET file, but record {} has an impossible value, or a time that does not "
                    "advance. Export it again.",
                    path.string(), index));
  };
  RowClock times_ns;
  for (std::uint64_t index = 0; read(index); ++index) {
    if (!record.is_sound()) refuse(index);
    times_ns.emplace_back(std::llround(1e9L * record.week_s));
    series.positions_enu_m.push_back(
        {0, earth.to_enu({degrees(record.latitude_rad), degrees(record.longitude_rad), record.height_m})});
    series.attitudes.push_back({0,
                                {degrees(record.roll_rad), degrees(record.pitch_rad),
                                 degrees(record.heading_rad - record.wander_rad)}});
  }
  if (const std::int64_t wrapped_ns = follow_wraps(times_ns))
    series.clocks.push_back({"seconds of the next week", wrapped_ns});
  for (std::size_t index = 0; index < times_ns.size(); ++index) {
    if (index > 0 && times_ns[index] <= times_ns[index - 1]) refuse(index);
    series.positions_enu_m[index].time_ns = series.attitudes[index].time_ns = times_ns[index].value_or(0);
  }
  log::info("{} is an SBET file, with heights above the ellipsoid.", path.string());
  return series;
}

}  // namespace sarflow::importer
