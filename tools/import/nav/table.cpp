// From the rows of a nav table to series in sarflow's units and datum.

#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "pipeline/support/log.hpp"
#include "pipeline/support/text.hpp"
#include "sarflow/error.hpp"
#include "tools/import/nav/clocks.hpp"
#include "tools/import/nav/fix_screen.hpp"

namespace sarflow::importer::nav {
namespace {

using Triple = std::array<Column, 3>;

bool has_geodetic(const CsvReader& csv) {
  return csv.has(kLatitude) && csv.has(kLongitude) &&
         (csv.has(kHeight) || csv.has(kAltitude) || csv.has(kEllipsoidHeight) || csv.has(kSeaLevelHeight));
}

bool is_nav_header(const CsvReader& csv) {
  const bool relative = csv.has(kLatitude) && csv.has(kLongitude) && csv.has(kTakeOffHeight);
  return has_clock(csv) &&
         (has_geodetic(csv) || relative || (csv.has(kEast) && csv.has(kNorth) && csv.has(kUpward)));
}

/// Loggers differ on the order of a quaternion's parts and on its frame, so only PX4's is known.
bool has_quaternion(const CsvReader& csv) {
  return csv.has_one_of("q[0]") && csv.has(kQuaternion) && csv.has(kQuaternion + 1) &&
         csv.has(kQuaternion + 2) && csv.has(kQuaternion + 3);
}

Attitude attitude_of_quaternion(double w, Vec3 v) {
  const auto turned = [&](Vec3 axis) { return axis + 2 * cross(v, cross(v, axis) + w * axis); };
  return attitude_of({turned({1, 0, 0}), turned({0, 1, 0}), turned({0, 0, 1})});
}

class Table {
 public:
  Table(CsvReader csv, const Config& config)
      : csv_(std::move(csv)), config_(config), dialect_(apply_dialect(csv_)), screen_(csv_, dialect_, true) {
    survey();
  }

  /// Chooses the columns, units and datum of the positions. Without this, only attitudes are read.
  void plan_positions() {
    series_.geodetic = has_geodetic(csv_);
    if (!series_.geodetic && !(csv_.has(kEast) && csv_.has(kNorth) && csv_.has(kUpward))) {
      throw Error(fmt::format(
          "{} has heights only above the ground or the take-off point (\"{}\"). Export them above "
          "sea level or the ellipsoid. Over flat ground, you can also list that column as height with "
          "--nav-columns, and set scene.height_m = 0.",
          csv_.name(), csv_.heading(kTakeOffHeight)));
    }
    if (series_.geodetic) settle_angle_unit();
    position_ =
        series_.geodetic ? Triple{kLatitude, kLongitude, choose_height()} : Triple{kEast, kNorth, kUpward};
    // A logger with no velocity to give may write zeros.
    const Column vertical = filled(kVd) ? kVd : kVu;
    if (filled(kVn) && filled(kVe) && filled(vertical) &&
        (largest_[kVn] > 0 || largest_[kVe] > 0 || largest_[vertical] > 0))
      velocity_ = {kVn, kVe, vertical};
  }

  NavSeries read() {
    RowTimes rows = read_row_times(csv_, dialect_);
    series_.clocks = std::move(rows.clocks);
    series_.leap_s = rows.leap_s;
    if (csv_.has(kDate) &&
        std::ranges::none_of(rows.times_ns, [](const auto& time_ns) { return time_ns > kDatedNs; })) {
      log::warning(
          "{}: \"{}\" is not used, so the times have no date. Write it year first, or head it like \"date "
          "(DMY)\", beside a time of day.",
          csv_.name(), csv_.heading(kDate));
    }
    const bool yaw = filled(kYaw) && (largest_[kYaw] > 0 || !csv_.has_one_of(dialect_.idle_yaw));
    for (const Column angle : {kRoll, kPitch, kYaw}) {
      if (angle == kYaw ? yaw : filled(angle)) angles_.push_back(angle);
    }
    const bool quaternion = angles_.size() < 3 && has_quaternion(csv_);
    series_.has_heading = quaternion || yaw;
    series_.has_tilt = quaternion || (filled(kRoll) && filled(kPitch));
    for (const std::optional<std::int64_t>& time_ns : rows.times_ns) {
      csv_.next();
      if (!is_first_instance()) continue;
      const bool fixed = screen_.has_fix(csv_);
      const bool placed = time_ns && fixed && position_ && add_position(*time_ns, *position_);
      rows_without_position_ += placed ? 0 : 1;
      if (!time_ns) continue;
      if (velocity_ && fixed) add_velocity(*time_ns, *velocity_);
      quaternion ? add_quaternion(*time_ns) : add_angles(*time_ns);
    }
    judge_clashes();
    report();
    return std::move(series_);
  }

 private:
  [[nodiscard]] bool filled(Column column) const { return filled_[column]; }
  [[nodiscard]] bool in_row(std::span<const Column> columns) const {
    return std::ranges::none_of(columns, [&](Column column) { return csv_.text(column).empty(); });
  }
  /// The receivers' antennas are not in one place.
  [[nodiscard]] bool is_first_instance() const {
    return !dialect_.has_instances || csv_.text(kInstance).empty() || csv_.number(kInstance) == 0;
  }

  /// Notes which columns have values, and keeps one row with a position for the decisions that need one.
  void survey() {
    while (csv_.next()) {
      for (std::size_t column = kLatitude; column < kQuaternion; ++column) {
        if (csv_.text(column).empty()) continue;
        filled_[column] = true;
        if (column >= kVn) largest_[column] = std::max(largest_[column], std::abs(csv_.number(column)));
      }
      if (sample_[kLatitude] != 0 || sample_[kLongitude] != 0 || !in_row(std::array{kLatitude, kLongitude}) ||
          !screen_.has_fix(csv_))
        continue;
      for (const Column column : {kLatitude, kLongitude, kHeight, kAltitude, kSeaLevelHeight})
        sample_[column] = csv_.text(column).empty() ? NAN : csv_.number(column);
    }
    csv_.rewind();
  }

  /// With no unit stated, angles are degrees, unless only another unit puts the flight at its scene.
  void settle_angle_unit() {
    // Further than an aircraft's radar sees.
    constexpr double kNearM = 500e3;
    if (csv_.states_unit(kLatitude) || csv_.states_unit(kLongitude)) return;
    const auto is_near = [&](double scale) {
      const Geodetic place{scale * sample_[kLatitude], scale * sample_[kLongitude]};
      return std::abs(place.latitude_deg) <= 90 && norm(config_.earth.to_enu(place)) < kNearM;
    };
    if (is_near(1)) return;
    for (const double scale : {degrees(1), 1e-7}) {
      if (!is_near(scale) ||
          (scale < 1 && std::abs(sample_[kLatitude]) + std::abs(sample_[kLongitude]) <= 450))
        continue;
      const bool all =
          scale > 1 && std::max({largest_[kRoll], largest_[kPitch], largest_[kYaw]}) <= 2 * kPi + 1e-3;
      log::warning(
          "{} states no unit for its angles. {} read in {}, since only that puts the flight at its scene.",
          csv_.name(), all ? "All are" : "Latitude and longitude are",
          scale > 1 ? "radians" : "1e-7 degrees");
      for (const Column angle : {kLatitude, kLongitude}) {
        csv_.assume_unit(angle, {scale});
        sample_[angle] *= scale;
      }
      for (const Column angle : {kRoll, kPitch, kYaw, kWander}) csv_.assume_unit(angle, {all ? scale : 1});
      return;
    }
  }

  Column choose_height() {
    const auto take = [&](Column column, VerticalDatum datum) {
      log::info("{}: \"{}\" is the height above {}.", csv_.name(), csv_.heading(column),
                datum == VerticalDatum::kEgm96 ? "sea level (EGM96)" : "the ellipsoid");
      datum_ = HeightDatum(datum);
      return column;
    };
    if (filled(kEllipsoidHeight)) return take(kEllipsoidHeight, VerticalDatum::kEllipsoid);
    const Column vague = filled(kHeight) || (csv_.has(kHeight) && !filled(kAltitude)) ? kHeight : kAltitude;
    if (filled(kSeaLevelHeight)) {
      // Receivers' geoids are coarser than EGM96. A second height that stands by this much is the receiver's
      // own.
      constexpr double kGeoidDoubtM = 5;
      const double apart_m = sample_[vague] - sample_[kSeaLevelHeight];
      const double geoid_m =
          HeightDatum(VerticalDatum::kEgm96).height_m({sample_[kLatitude], sample_[kLongitude]});
      const bool ellipsoidal = filled(vague) && apart_m != 0 && std::abs(apart_m - geoid_m) < kGeoidDoubtM;
      return ellipsoidal ? take(vague, VerticalDatum::kEllipsoid)
                         : take(kSeaLevelHeight, VerticalDatum::kEgm96);
    }
    if (csv_.has(kHeight) && csv_.has(kAltitude) && filled(kHeight) == filled(kAltitude)) {
      csv_.refuse(
          fmt::format("the column \"{}\" means the same as \"{}\". Rename the one that is not wanted.",
                      csv_.heading(kAltitude), csv_.heading(kHeight)));
    }
    if (!filled(vague))
      throw Error(fmt::format("{} has fewer than 2 rows with a height. Export it again.", csv_.name()));
    if (const VerticalDatum known = vague == kAltitude ? dialect_.altitude : dialect_.height;
        known != VerticalDatum::kUnstated)
      return take(vague, known);
    if (vague == kAltitude && config_.ingest.nav_height_datum == VerticalDatum::kUnstated) {
      log::warning(
          "{}: \"{}\" is taken as above the ellipsoid. Set nav.height_datum to \"egm96\" if it is above sea "
          "level, or else to \"ellipsoid\".",
          csv_.name(), csv_.heading(vague));
    }
    return take(vague, config_.ingest.nav_height_datum);
  }

  [[nodiscard]] double bounded(std::size_t column, double most, std::string_view what) const {
    const double value = csv_.number(column);
    if (std::abs(value) > most) {
      csv_.refuse(fmt::format("{:g} is not a possible {}. Check the column and its unit.", value, what));
    }
    return value;
  }

  /// False for a repeat.
  template <typename T>
  bool append(std::vector<Timed<T>>& series, std::int64_t time_ns, const T& value) const {
    if (!series.empty() && time_ns < series.back().time_ns)
      csv_.refuse("the time goes back. Give one flight, with its rows in order of time.");
    if (!series.empty() && time_ns == series.back().time_ns) return false;
    series.push_back({time_ns, value});
    return true;
  }

  bool add_position(std::int64_t time_ns, const Triple& columns) {
    if (!in_row(columns)) return false;
    Vec3 position_m;
    if (series_.geodetic) {
      const Geodetic place{bounded(columns[0], 90, "latitude"), bounded(columns[1], 360, "longitude"),
                           bounded(columns[2], 1e8, "height")};
      const Geodetic scene = config_.earth.origin();
      // Receivers write zeros until they have a fix.
      if (place.latitude_deg == 0 && place.longitude_deg == 0 &&
          std::hypot(scene.latitude_deg, scene.longitude_deg) > 1)
        return false;
      position_m = config_.earth.to_enu(datum_.to_ellipsoid(place));
    } else {
      position_m = {bounded(columns[0], 1e8, "position"), bounded(columns[1], 1e8, "position"),
                    bounded(columns[2], 1e8, "position")};
    }
    if (!append(series_.positions_enu_m, time_ns, position_m) &&
        norm(position_m - series_.positions_enu_m.back().value) > 0)
      clashes_.push_back(csv_.line());
    return true;
  }

  void add_velocity(std::int64_t time_ns, const Triple& columns) {
    if (!in_row(columns)) return;
    const auto speed = [&](Column column) { return bounded(column, 2e4, "speed"); };
    append(series_.velocities_ned_mps, time_ns,
           Vec3{speed(columns[0]), speed(columns[1]), (columns[2] == kVd ? 1 : -1) * speed(columns[2])});
  }

  void add_angles(std::int64_t time_ns) {
    if (angles_.empty() || !in_row(angles_)) return;
    Attitude attitude;
    if (filled(kRoll)) attitude.roll_deg = bounded(kRoll, 360, "roll");
    if (filled(kPitch)) attitude.pitch_deg = bounded(kPitch, 360, "pitch");
    if (series_.has_heading) attitude.yaw_deg = bounded(kYaw, 1e6, "heading");
    // Beside a wander angle, as in an SBET, the heading is from the platform's own north.
    if (series_.has_heading && !csv_.text(kWander).empty() &&
        lower_case(csv_.heading(kYaw)).find("true") == std::string::npos)
      attitude.yaw_deg -= bounded(kWander, 360, "wander angle");
    append(series_.attitudes, time_ns, attitude);
  }

  void add_quaternion(std::int64_t time_ns) {
    std::array<double, 4> q{};
    for (std::size_t i = 0; i < q.size(); ++i) {
      if (csv_.text(kQuaternion + i).empty()) return;
      q[i] = bounded(kQuaternion + i, 1.01, "part of a unit quaternion");
    }
    const double length = std::hypot(q[0], norm({q[1], q[2], q[3]}));
    if (length > 0.5)
      append(series_.attitudes, time_ns,
             attitude_of_quaternion(q[0] / length, Vec3{q[1], q[2], q[3]} / length));
  }

  /// A logger may write a row twice, as when it closes. Times that are too coarse repeat all along.
  void judge_clashes() const {
    constexpr std::size_t kRowsForEachClash = 100;
    if (clashes_.empty()) return;
    const std::size_t rows = series_.positions_enu_m.size();
    const std::string what = fmt::format("{}:{}: the time is that of the row before, at another place",
                                         csv_.name(), clashes_.front());
    if (rows < 2 || clashes_.size() > 1 + rows / kRowsForEachClash)
      throw Error(what + ". Export the times with more digits.");
    log::warning("{}. Such rows are left out: {} in all.", what, clashes_.size());
  }

  void report() const {
    constexpr std::size_t kMostListed = 12;
    std::vector<std::string> unused = csv_.unused();
    if (unused.size() > kMostListed) {
      unused[kMostListed - 1] = fmt::format("and {} more", unused.size() - kMostListed + 1);
      unused.resize(kMostListed);
    }
    if (!unused.empty()) log::info("{}: these columns are not used: {}.", csv_.name(), joined(unused));
    if (position_ && rows_without_position_ > 0) {
      log::info("{}: {} rows have a position, and {} have none.", csv_.name(), series_.positions_enu_m.size(),
                rows_without_position_);
    }
  }

  CsvReader csv_;
  const Config& config_;
  const Dialect& dialect_;
  FixScreen screen_;
  std::array<bool, kColumns> filled_{};
  std::array<double, kColumns> largest_{};  ///< In magnitude, of the velocities and angles.
  std::array<double, kColumns> sample_{};
  HeightDatum datum_{VerticalDatum::kEllipsoid};
  std::optional<Triple> position_;
  std::optional<Triple> velocity_;
  std::vector<Column> angles_;
  std::size_t rows_without_position_ = 0;
  std::vector<std::size_t> clashes_;  ///< The lines that repeat a time at another place.
  NavSeries series_;
};

}  // namespace
}  // namespace sarflow::importer::nav

namespace sarflow::importer {

NavSeries read_nav_table(TableText table, std::string_view columns, const Config& config) {
  nav::Table rows(
      {std::move(table), nav::specs(), columns, nav::is_nav_header,
       "the columns time, latitude, longitude and height (or time, east, north and up). Rename them, "
       "or list the file's columns in order, like --nav-columns time,-,lat,lon,height,roll,pitch,yaw."},
      config);
  rows.plan_positions();
  return rows.read();
}

NavSeries read_attitude_table(TableText table, const Config& config) {
  const auto is_header = [](const CsvReader& csv) {
    return nav::has_clock(csv) && (csv.has(nav::kYaw) || csv.has(nav::kQuaternion));
  };
  return nav::Table({std::move(table), nav::specs(), "", is_header,
                     "a time, and roll, pitch and yaw or PX4's q[0] to q[3]."},
                    config)
      .read();
}

}  // namespace sarflow::importer
