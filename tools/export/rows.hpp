#pragma once

// The columns of each kind of report. Every text format takes its names, order and rounding from here.

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "tools/export/encoder.hpp"

namespace sarflow::v1 {
class Detection;
}

namespace sarflow::output {

struct Cell {
  enum class Kind { kText, kInteger, kReal, kFlag };

  std::string_view name;
  Kind kind = Kind::kText;
  std::string value;  ///< Empty for a number that is absent or not finite.
};

using Row = std::vector<Cell>;

struct RoadTraffic {
  std::uint32_t road = 0;  ///< 0 for the vehicles on none.
  std::string name;
  bool forward = false;
  double heading_deg = 0;
  std::uint64_t vehicles = 0;
  double mean_speed_mps = 0;
};

[[nodiscard]] Row road_row(const RoadTraffic& traffic, const Labels& labels);
[[nodiscard]] Row detection_row(const v1::Dwell& dwell, const v1::Detection& detection, const Labels& labels);
[[nodiscard]] Row track_row(const v1::Track& track, const Labels& labels);
[[nodiscard]] Row truth_row(const TruePoint& point, const Labels& labels);
/// The aircraft at a dwell, and its footprint.
[[nodiscard]] Row platform_row(const v1::Dwell& dwell, const Labels& labels);
/// The names and kinds alone.
[[nodiscard]] Row blank_row(Reports reports, const Labels& labels);

[[nodiscard]] std::string json_object(const Row& row);

/// ISO 8601 in UTC, to the microsecond.
[[nodiscard]] std::string iso_time(std::int64_t time_ns);

/// The sigma of ENU position (`state` 0 to 2) or velocity (3 to 5); NaN if the track has no covariance.
[[nodiscard]] double state_sigma(const v1::Track& track, int state);

}  // namespace sarflow::output
