#pragma once

#include <memory>

#include "nodes/geometry/vec3.hpp"

namespace sarflow {

/// WGS 84; the height is above the ellipsoid.
struct Geodetic {
  double latitude_deg = 0;
  double longitude_deg = 0;
  double height_m = 0;
};

/// A height model. Implementations are immutable, so any thread may call them.
class Terrain {
 public:
  virtual ~Terrain() = default;
  /// Height above the ellipsoid. It must be continuous, and defined everywhere.
  [[nodiscard]] virtual double height_m(double latitude_deg, double longitude_deg) const = 0;
};

/// The scene's one ENU frame, and the ground in it. Copies are cheap and share their state.
class Earth {
 public:
  /// Without terrain, the ground is the ellipsoid at the origin's height.
  explicit Earth(Geodetic origin, std::shared_ptr<const Terrain> terrain = nullptr);

  [[nodiscard]] Geodetic origin() const;
  [[nodiscard]] Vec3 to_enu(Geodetic point) const;
  [[nodiscard]] Geodetic to_geodetic(Vec3 point_enu_m) const;

  /// Turns north-east-down vectors of the local level at `point` into the scene's ENU.
  [[nodiscard]] Rotation enu_from_ned(Geodetic point) const;

  /// The local vertical.
  [[nodiscard]] Vec3 up(Vec3 point_enu_m) const;
  /// Along the local vertical; negative below the ground.
  [[nodiscard]] double height_above_ground_m(Vec3 point_enu_m) const;
  /// The middle of those ranges from a point that reach the ground. An FMCW radar's swath starts at its
  /// antenna, and most of it may be air.
  [[nodiscard]] double middle_ground_range_m(Vec3 point_enu_m, double near_m, double far_m) const;
  /// The unit normal of the ground's surface under a point. It differs from up() on a slope.
  [[nodiscard]] Vec3 ground_normal(Vec3 point_enu_m) const;

 private:
  struct State;
  std::shared_ptr<const State> state_;
};

}  // namespace sarflow
