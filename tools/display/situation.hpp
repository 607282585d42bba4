#pragma once

#include <array>
#include <cstdint>
#include <deque>
#include <map>
#include <memory>
#include <optional>
#include <string_view>
#include <vector>

#include "nodes/geometry/earth.hpp"
#include "pipeline/messages/sequence_gaps.hpp"
#include "sarflow/v1/dwell.pb.h"
#include "sarflow/v1/status.pb.h"
#include "sarflow/v1/track.pb.h"
#include "sarflow/v1/truth.pb.h"
#include "tools/display/raster.hpp"

namespace sarflow::display {

inline constexpr double kDetectionLifeS = 3;
/// Also how long a track stays after its last update.
inline constexpr double kTrailLifeS = 20;

/// Says when something entered a situation. Stamps only grow, across all situations, so a browser is sent
/// just what is newer than its last update and the server keeps no queue for it.
using Stamp = std::uint64_t;
[[nodiscard]] Stamp next_stamp();
[[nodiscard]] Stamp last_stamp();

/// A detection on the map. The sigmas lie on the ground, along and across the bearing from the aircraft.
struct Plot {
  Stamp stamp = 0;
  double time_s = 0;
  Geodetic position;
  double bearing_deg = 0;
  double range_sigma_m = 0;
  double cross_sigma_m = 0;
  double range_m = 0;  ///< This and the Doppler are its place in the range-Doppler map.
  double doppler_hz = 0;
  std::uint64_t track_id = 0;
};

struct Component {
  double value_mps = 0;
  double sigma_mps = 0;
  bool measured = false;
};

/// Radial, along-track and normal.
[[nodiscard]] std::array<Component, 3> components_of(const v1::Track& track);

/// Where the aircraft or a track was.
struct Waypoint {
  Stamp stamp = 0;
  double time_s = 0;
  Geodetic position;
  std::array<Component, 3> components;
};

/// A whole life in bounded memory: when it is full, every other point goes and the interval doubles.
class History {
 public:
  explicit History(std::size_t capacity) : capacity_(capacity) {}
  void offer(const Waypoint& point);
  [[nodiscard]] const std::vector<Waypoint>& points() const { return points_; }

 private:
  std::size_t capacity_;
  double interval_s_ = 0.25;
  std::vector<Waypoint> points_;
};

struct TrackRecord {
  Stamp stamp = 0;
  v1::Track latest;
  History history{256};
  std::optional<Raster> chip;
  double chip_time_s = 0;
};

struct GroundFrame {
  Stamp stamp = 0;
  std::shared_ptr<const Raster> raster;
  std::array<Geodetic, 3>
      corners;  ///< The raster's corner, the end of its first row, and of its first column.
};

/// What is on the ground and in the air during one unbroken stretch of time.
struct Scene {
  Stamp began = next_stamp();
  std::optional<double> now_s;
  Stamp dwell_stamp = 0;
  v1::Dwell dwell;  ///< The newest.
  History flight{2048};
  std::deque<Plot> plots;
  std::map<std::uint64_t, TrackRecord> tracks;
  Stamp removal_stamp = 0;         ///< When a track last went.
  std::deque<GroundFrame> ground;  ///< Oldest first.
  std::optional<v1::RangeDopplerMap> map;
  Stamp roads_stamp = 0;
  v1::Roads roads;
  std::optional<double> last_loss_s;
};

/// All that the page shows, in bounded memory, made from the reports in their order of arrival.
class Situation {
 public:
  /// Other topics are ignored. A report that makes no sense is counted as lost.
  void add(std::string_view topic, std::string_view bytes);

  [[nodiscard]] const Scene& scene() const { return scene_; }
  [[nodiscard]] const v1::Status& status() const { return status_; }
  [[nodiscard]] Stamp status_stamp() const { return status_stamp_; }
  /// The one nearest the scene's time, or null. The truth runs ahead of the reports.
  [[nodiscard]] const v1::Truth* truth() const;
  [[nodiscard]] std::uint64_t lost() const { return unreadable_ + gaps_.missed(); }
  /// Whether some were lost in the last seconds of the scene.
  [[nodiscard]] bool losing() const;

 private:
  template <typename Message>
  void parse_and_take(std::string_view bytes, bool (Situation::*take)(Message&));
  bool take_status(v1::Status& status);
  bool take_dwell(v1::Dwell& dwell);
  bool take_track(v1::Track& track);
  bool take_image(v1::Image& image);
  bool take_chip(v1::Image& chip);
  bool take_map(v1::RangeDopplerMap& map);
  bool take_roads(v1::Roads& roads);
  bool take_truth(v1::Truth& truth);
  void follow(std::string_view topic, std::uint64_t sequence);
  void advance(double time_s);

  Scene scene_;
  Stamp status_stamp_ = 0;
  v1::Status status_;
  std::deque<v1::Truth> truths_;
  SequenceGaps gaps_;
  std::uint64_t unreadable_ = 0;
};

inline double seconds(std::int64_t time_ns) { return 1e-9 * static_cast<double>(time_ns); }

}  // namespace sarflow::display
