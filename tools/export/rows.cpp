#include "tools/export/rows.hpp"

#include <fmt/core.h>

#include <array>
#include <cmath>

#include "pipeline/messages/convert.hpp"
#include "sarflow/v1/dwell.pb.h"
#include "sarflow/v1/track.pb.h"
#include "tools/export/utc.hpp"

namespace sarflow::output {
namespace {

Cell text(std::string_view name, std::string value) { return {name, Cell::Kind::kText, std::move(value)}; }
Cell flag(std::string_view name, bool value) { return {name, Cell::Kind::kFlag, value ? "true" : "false"}; }

Cell integer(std::string_view name, std::uint64_t value, bool present = true) {
  return {name, Cell::Kind::kInteger, present ? std::to_string(value) : ""};
}

Cell real(std::string_view name, double value, int decimals = 3) {
  return {name, Cell::Kind::kReal, std::isfinite(value) ? fmt::format("{:.{}f}", value, decimals) : ""};
}

/// The columns that most kinds of report begin with.
Row when_and_where(std::int64_t time_ns, const v1::Geodetic& position) {
  return {text("time", iso_time(time_ns)), real("latitude_deg", position.latitude_deg(), 8),
          real("longitude_deg", std::remainder(position.longitude_deg(), 360), 8),
          real("height_m", position.height_m())};
}

Row moving(Row row, Vec3 velocity_ned_mps) {
  const auto [north_mps, east_mps, down_mps] = velocity_ned_mps;
  row.insert(row.end(),
             {real("ground_speed_mps", std::hypot(north_mps, east_mps)),
              real("heading_deg", std::fmod(degrees(std::atan2(east_mps, north_mps)) + 360, 360), 2),
              real("climb_mps", 0 - down_mps)});
  return row;
}

Row joined(Row row, const Row& rest, const Labels& labels) {
  row.insert(row.end(), rest.begin(), rest.end());
  row.push_back(text("platform", labels.platform));
  row.push_back(text("mission", labels.mission));
  row.push_back(flag("simulated", labels.simulated));
  return row;
}

std::string json_string(std::string_view text) {
  std::string quoted = "\"";
  for (const char letter : text) {
    if (letter == '"' || letter == '\\') quoted += '\\';
    quoted += letter;
  }
  return quoted + '"';
}

}  // namespace

Row detection_row(const v1::Dwell& dwell, const v1::Detection& detection, const Labels& labels) {
  Row row = joined(when_and_where(dwell.time_ns(), detection.position()),
                   {
                       integer("track_id", detection.track_id(), detection.track_id() != 0),
                       real("radial_mps", detection.radial_velocity_mps()),
                       real("radial_sigma_mps", detection.radial_velocity_sigma_mps()),
                       real("range_m", detection.range_m()),
                       real("range_sigma_m", detection.range_sigma_m()),
                       real("cross_range_sigma_m", detection.cross_range_sigma_m()),
                       real("snr_db", detection.snr_db(), 1),
                       real("confidence", detection.confidence()),
                   },
                   labels);
  // Last, for readers that count columns.
  row.push_back(real("rcs_dbsm", detection.has_rcs_dbsm() ? detection.rcs_dbsm() : NAN, 1));
  return row;
}

Row track_row(const v1::Track& track, const Labels& labels) {
  const auto measured = [](const v1::VelocityComponent& part) { return part.basis() == v1::BASIS_MEASURED; };
  Row row = joined(when_and_where(track.time_ns(), track.position()),
                   {
                       integer("track_id", track.id()),
                       real("ground_speed_mps", track.ground_speed_mps()),
                       real("heading_deg", track.heading_deg(), 2),
                       real("climb_mps", track.climb_mps()),
                       real("east_sigma_m", state_sigma(track, 0)),
                       real("north_sigma_m", state_sigma(track, 1)),
                       real("up_sigma_m", state_sigma(track, 2)),
                       flag("height_measured", track.height_basis() == v1::BASIS_MEASURED),
                       real("radial_mps", track.radial().value_mps()),
                       real("radial_sigma_mps", track.radial().sigma_mps()),
                       real("along_track_mps", track.along_track().value_mps()),
                       real("along_track_sigma_mps", track.along_track().sigma_mps()),
                       flag("along_track_measured", measured(track.along_track())),
                       real("normal_mps", track.normal().value_mps()),
                       real("normal_sigma_mps", track.normal().sigma_mps()),
                       flag("normal_measured", measured(track.normal())),
                       real("snr_db", track.snr_db(), 1),
                       integer("dwells", track.dwells()),
                       flag("coasting", track.coasting()),
                       flag("closed", track.closed()),
                   },
                   labels);
  // Last, for readers that count columns.
  row.push_back(real("length_m", track.has_length_m() ? track.length_m() : NAN, 1));
  row.push_back(real("length_sigma_m", track.has_length_sigma_m() ? track.length_sigma_m() : NAN, 1));
  row.push_back(integer("road_id", track.road().id(), track.has_road()));
  row.push_back(real("road_probability", track.has_road() ? track.road().probability() : NAN));
  const bool classed = track.classes_size() > 0;
  row.push_back(text("class", classed ? track.classes(0).name() : ""));
  row.push_back(real("class_probability", classed ? track.classes(0).probability() : NAN));
  row.push_back(real("rcs_dbsm", track.has_rcs_dbsm() ? track.rcs_dbsm() : NAN, 1));
  return row;
}

Row road_row(const RoadTraffic& traffic, const Labels& labels) {
  const bool mapped = traffic.road != 0;
  return joined({},
                {integer("road_id", traffic.road, mapped), text("road_name", traffic.name),
                 text("direction", !mapped           ? ""
                                   : traffic.forward ? "forward"
                                                     : "backward"),
                 real("heading_deg", mapped ? traffic.heading_deg : NAN, 0),
                 integer("vehicles", traffic.vehicles), real("mean_speed_mps", traffic.mean_speed_mps, 2)},
                labels);
}

Row truth_row(const TruePoint& point, const Labels& labels) {
  v1::Geodetic position;
  assign(&position, point.position);
  return joined(moving(when_and_where(point.time_ns, position), point.velocity_ned_mps),
                {text("target", point.name), real("length_m", point.length_m > 0 ? point.length_m : NAN, 1),
                 point.in_beam ? flag("in_beam", *point.in_beam) : Cell{"in_beam", Cell::Kind::kFlag}},
                labels);
}

Row platform_row(const v1::Dwell& dwell, const Labels& labels) {
  static constexpr std::array<std::array<std::string_view, 2>, 4> kCorners{
      {{"near_aft_latitude_deg", "near_aft_longitude_deg"},
       {"near_forward_latitude_deg", "near_forward_longitude_deg"},
       {"far_forward_latitude_deg", "far_forward_longitude_deg"},
       {"far_aft_latitude_deg", "far_aft_longitude_deg"}}};
  const v1::Platform& platform = dwell.platform();
  const v1::Footprint& footprint = dwell.footprint();
  Row rest{real("roll_deg", platform.roll_deg(), 2), real("pitch_deg", platform.pitch_deg(), 2),
           real("yaw_deg", platform.yaw_deg(), 2), real("near_range_m", footprint.near_range_m()),
           real("far_range_m", footprint.far_range_m())};
  for (int k = 0; k < std::ssize(kCorners); ++k) {
    const Geodetic corner =
        k < footprint.corners_size() ? from_message(footprint.corners(k)) : Geodetic{NAN, NAN};
    rest.push_back(real(kCorners[k][0], corner.latitude_deg, 8));
    rest.push_back(real(kCorners[k][1], std::remainder(corner.longitude_deg, 360), 8));
  }
  return joined(
      moving(when_and_where(dwell.time_ns(), platform.position()), from_message(platform.velocity_ned_mps())),
      rest, labels);
}

Row blank_row(Reports reports, const Labels& labels) {
  if (reports == Reports::kTruth) return truth_row({}, labels);
  if (reports == Reports::kPlatform) return platform_row({}, labels);
  if (reports == Reports::kRoads) return road_row({}, labels);
  return reports == Reports::kTracks ? track_row({}, labels) : detection_row({}, {}, labels);
}

std::string json_object(const Row& row) {
  std::string object;
  for (const Cell& cell : row) {
    object += fmt::format("{}\"{}\":", object.empty() ? '{' : ',', cell.name);
    if (cell.kind == Cell::Kind::kText) {
      object += json_string(cell.value);
    } else {
      object += cell.value.empty() ? "null" : cell.value;
    }
  }
  return object + '}';
}

std::string iso_time(std::int64_t time_ns) {
  const UtcTime time = utc(time_ns);
  const std::chrono::year_month_day date(midnight(time));
  const std::chrono::hh_mm_ss clock(std::chrono::floor<std::chrono::microseconds>(time) - midnight(time));
  return fmt::format("{:04}-{:02}-{:02}T{:02}:{:02}:{:02}.{:06}Z", static_cast<int>(date.year()),
                     static_cast<unsigned>(date.month()), static_cast<unsigned>(date.day()),
                     clock.hours().count(), clock.minutes().count(), clock.seconds().count(),
                     clock.subseconds().count());
}

double state_sigma(const v1::Track& track, int state) {
  constexpr int kStates = 6;
  return track.covariance_size() == kStates * kStates ? std::sqrt(track.covariance(state * (kStates + 1)))
                                                      : NAN;
}

}  // namespace sarflow::output
