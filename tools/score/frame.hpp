#pragma once

// One dwell as the scorer sees it: where the radar looked, how sharply, and which tracks were on show.

#include <array>
#include <cstdint>
#include <optional>
#include <vector>

#include "nodes/geometry/beam.hpp"
#include "nodes/settings.hpp"

namespace sarflow::v1 {
class Dwell;
class Track;
}  // namespace sarflow::v1

namespace sarflow::score {

struct Motion {
  Vec3 position_m;
  Vec3 velocity_mps;
};

inline double level_size(Vec3 vector) { return std::hypot(vector.x, vector.y); }
inline double share(double part, double whole) { return whole > 0 ? part / whole : 0; }
inline double seconds_between(std::int64_t from_ns, std::int64_t to_ns) {
  return 1e-9 * static_cast<double>(static_cast<long double>(to_ns) - from_ns);
}

/// Of a level vector.
struct Covariance {
  double east_east = 0;
  double east_north = 0;
  double north_north = 0;

  [[nodiscard]] double sigma_along(Vec3 axis) const;
  [[nodiscard]] bool has_in_95_ellipse(Vec3 error) const;
};

struct ShownTrack {
  std::uint64_t id = 0;
  Motion motion;
  Covariance position_m2;
  Covariance velocity_m2_per_s2;
  bool coasting = false;
  std::optional<double> climb_sigma_mps;  ///< Where the track says that it measured the climb.
  double length_m = 0;                    ///< 0 if it gives none.
};

[[nodiscard]] ShownTrack shown_track(const v1::Track& track);

/// The radar's own scales, from which every gate follows.
struct Scales {
  double range_cell_m = 0;
  double doppler_cell_mps = 0;
  double fold_mps = 0;
  double window_s = 0;
  double beamwidth_rad = 0;
  double max_radial_speed_mps = 0;

  /// No scatterer of a point target is found further than this from its range.
  [[nodiscard]] double range_gate_m() const { return 3 * range_cell_m; }
  /// A tenth of the beam is the sigma of one plot at the threshold. A track that is worse is misplaced.
  [[nodiscard]] double position_gate_m(double range_m) const {
    return std::max(range_gate_m(), 0.1 * beamwidth_rad * range_m);
  }
  /// It parts a Doppler fold from the next, and a lane from the oncoming one.
  [[nodiscard]] double radial_gate_mps() const { return std::min(fold_mps / 2, max_radial_speed_mps / 4); }
};

/// Between two azimuth offsets of a Beam.
struct Sector {
  double aft = -HUGE_VAL;
  double fore = HUGE_VAL;

  [[nodiscard]] bool holds(double offset) const { return offset >= aft && offset <= fore; }
};

struct Frame {
  std::int64_t time_ns = 0;
  Pose platform;
  Scales scales;
  Beam beam;
  Sector look;      ///< The 3 dB beam of this dwell.
  Sector searched;  ///< The same, or all that a scanning beam steps over.
  double near_range_m = 0;
  double far_range_m = 0;
  Vec3 centre_m;  ///< Of the footprint.
  std::vector<ShownTrack> tracks;

  [[nodiscard]] double middle_range_m() const { return 0.5 * (near_range_m + far_range_m); }
  [[nodiscard]] double range_m(Vec3 point_m) const { return norm(point_m - platform.position_m); }
  [[nodiscard]] Vec3 sight(Vec3 point_m) const { return unit(point_m - platform.position_m); }
  [[nodiscard]] double range_rate_mps(const Motion& motion) const {
    return dot(motion.velocity_mps - platform.velocity_mps, sight(motion.position_m));
  }
  /// Level unit vectors: away from the radar, and across that towards the front.
  [[nodiscard]] std::array<Vec3, 2> ground_axes(Vec3 point_m) const;
};

/// With no tracks yet.
[[nodiscard]] Frame frame_of(const v1::Dwell& dwell, const ChainSettings& chain, const Earth& earth);

}  // namespace sarflow::score
