#include "tools/simulate/shadow.hpp"

#include <algorithm>

namespace sarflow::simulate {

CastShadow::CastShadow(const Box& box, Vec3 radar_m, double wavelength_m) {
  constexpr Vec3 kUp{0, 0, 1};
  const Vec3 ray = unit(box.foot_m - radar_m);
  const double slant_m = box.size_m.z / std::max(-ray.z, 0.01);
  const std::array sides_m{box.size_m.x * box.forward, box.size_m.y * cross(kUp, box.forward),
                           slant_m * reject(ray, kUp)};
  centre_m_ = box.foot_m + 0.5 * sides_m[2];
  edge_m_ = 2 * std::sqrt(wavelength_m * slant_m);  // The first Fresnel zone.
  for (std::size_t k = 0; k < slabs_.size(); ++k) {
    slabs_[k].normal = unit(cross(kUp, sides_m[k]));
    for (const Vec3 side_m : sides_m) slabs_[k].half_m += 0.5 * std::abs(dot(side_m, slabs_[k].normal));
    radius_m_ += 0.5 * norm(sides_m[k]);
  }
}

bool CastShadow::may_touch(const Tile& tile) const {
  return norm(tile.centre_m - centre_m_) < tile.radius_m + radius_m_ + edge_m_;
}

void CastShadow::darken(Tile& tile) const {
  for (std::size_t i = 0; i < kTileScatterers; ++i) {
    const Vec3 off_m{tile.east_m[i] - centre_m_.x, tile.north_m[i] - centre_m_.y, 0};
    double clear_m = -HUGE_VAL;
    for (const Slab& slab : slabs_)
      clear_m = std::max(clear_m, std::abs(dot(off_m, slab.normal)) - slab.half_m);
    const double share = std::clamp(clear_m / edge_m_ + 0.5, 0.0, 1.0);
    tile.magnitude[i] *= static_cast<float>(square(share) * (3 - 2 * share));
  }
}

}  // namespace sarflow::simulate
