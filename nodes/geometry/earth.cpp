#include "nodes/geometry/earth.hpp"

#include <GeographicLib/Ellipsoid.hpp>
#include <GeographicLib/LocalCartesian.hpp>
#include <vector>

namespace sarflow {
namespace {

// Within this distance of the origin the osculating quadric is within a millimetre of the ellipsoid.
constexpr double kQuadricReachM = 10e3;

}  // namespace

struct Earth::State {
  Geodetic origin;
  GeographicLib::LocalCartesian frame;
  std::shared_ptr<const Terrain> terrain;
  double east_radius_m;
  double north_radius_m;

  [[nodiscard]] static bool near_origin(Vec3 p) { return dot(p, p) < square(kQuadricReachM); }
};

Earth::Earth(Geodetic origin, std::shared_ptr<const Terrain> terrain) {
  const auto& ellipsoid = GeographicLib::Ellipsoid::WGS84();
  state_ = std::make_shared<const State>(
      State{origin, GeographicLib::LocalCartesian(origin.latitude_deg, origin.longitude_deg, origin.height_m),
            std::move(terrain), ellipsoid.TransverseCurvatureRadius(origin.latitude_deg) + origin.height_m,
            ellipsoid.MeridionalCurvatureRadius(origin.latitude_deg) + origin.height_m});
}

Geodetic Earth::origin() const { return state_->origin; }

Vec3 Earth::to_enu(Geodetic point) const {
  Vec3 enu;
  state_->frame.Forward(point.latitude_deg, point.longitude_deg, point.height_m, enu.x, enu.y, enu.z);
  return enu;
}

Geodetic Earth::to_geodetic(Vec3 point_enu_m) const {
  Geodetic point;
  state_->frame.Reverse(point_enu_m.x, point_enu_m.y, point_enu_m.z, point.latitude_deg, point.longitude_deg,
                        point.height_m);
  return point;
}

Rotation Earth::enu_from_ned(Geodetic point) const {
  Vec3 enu;
  std::vector<double> m(9);
  state_->frame.Forward(point.latitude_deg, point.longitude_deg, point.height_m, enu.x, enu.y, enu.z, m);
  return {{m[1], m[4], m[7]}, {m[0], m[3], m[6]}, {-m[2], -m[5], -m[8]}};
}

Vec3 Earth::up(Vec3 point_enu_m) const {
  const Vec3 p = point_enu_m;
  if (State::near_origin(p)) {
    return unit({p.x / (state_->east_radius_m + p.z), p.y / (state_->north_radius_m + p.z), 1});
  }
  return -enu_from_ned(to_geodetic(p)).z;
}

double Earth::middle_ground_range_m(Vec3 point_enu_m, double near_m, double far_m) const {
  const double height_m = height_above_ground_m(point_enu_m);
  return 0.5 * ((height_m > near_m && height_m < far_m ? height_m : near_m) + far_m);
}

double Earth::height_above_ground_m(Vec3 point_enu_m) const {
  const State& s = *state_;
  const Vec3 p = point_enu_m;
  if (!s.terrain && State::near_origin(p)) {
    return p.z + 0.5 * (p.x * p.x / (s.east_radius_m + p.z) + p.y * p.y / (s.north_radius_m + p.z));
  }
  const Geodetic point = to_geodetic(p);
  return point.height_m -
         (s.terrain ? s.terrain->height_m(point.latitude_deg, point.longitude_deg) : s.origin.height_m);
}

Vec3 Earth::ground_normal(Vec3 point_enu_m) const {
  if (!state_->terrain) return up(point_enu_m);
  const auto slope = [&](Vec3 step_m) {
    return height_above_ground_m(point_enu_m + step_m) - height_above_ground_m(point_enu_m - step_m);
  };
  return unit({slope({1, 0, 0}), slope({0, 1, 0}), slope({0, 0, 1})});
}

}  // namespace sarflow
