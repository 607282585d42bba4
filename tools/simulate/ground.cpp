#include "tools/simulate/ground.hpp"

namespace sarflow::simulate {
namespace {

class Hills : public Terrain {
 public:
  Hills(Earth plain, std::vector<Hill> hills) : plain_(std::move(plain)), hills_(std::move(hills)) {}

  [[nodiscard]] double height_m(double latitude_deg, double longitude_deg) const override {
    const double level_m = plain_.origin().height_m;
    const Vec3 place_m = plain_.to_enu({latitude_deg, longitude_deg, level_m});
    double height_m = level_m - plain_.height_above_ground_m(place_m);
    for (const Hill& hill : hills_) {
      const double distance_m2 = square(place_m.x - hill.centre_m[0]) + square(place_m.y - hill.centre_m[1]);
      height_m += hill.height_m * std::exp(-0.5 * distance_m2 / square(hill.radius_m));
    }
    return height_m;
  }

 private:
  Earth plain_;
  std::vector<Hill> hills_;
};

}  // namespace

Earth earth_of(const Scene& scene) {
  const Earth& plain = scene.config.earth;
  return scene.hills.empty() ? plain : Earth(plain.origin(), std::make_shared<Hills>(plain, scene.hills));
}

bool is_water(const Sea& sea, Vec3 point_m) {
  // A ray to the east from inside crosses the shore an odd number of times.
  bool inside = sea.outline_m.empty();
  for (std::size_t i = 0; i < sea.outline_m.size(); ++i) {
    const std::vector<double>& a = sea.outline_m[i];
    const std::vector<double>& b = sea.outline_m[(i + 1) % sea.outline_m.size()];
    if ((a[1] > point_m.y) != (b[1] > point_m.y) &&
        point_m.x < std::lerp(a[0], b[0], (point_m.y - a[1]) / (b[1] - a[1])))
      inside = !inside;
  }
  return inside;
}

Vec3 above_ground(const Earth& earth, Vec3 place_m) {
  // ENU's up is within a degree of the local one, so each step leaves a thousandth of the error. A fixed
  // count keeps the result smooth, which a mover's phase needs.
  Vec3 point_m = place_m;
  for (int step = 0; step < 2; ++step) point_m.z += place_m.z - earth.height_above_ground_m(point_m);
  return point_m;
}

}  // namespace sarflow::simulate
