#pragma once

#include "tools/simulate/kernels.hpp"
#include "tools/simulate/targets.hpp"

namespace sarflow::simulate {

/// The ground that a body's box hides from the radar during one pulse: what lies under it and behind it.
class CastShadow {
 public:
  CastShadow(const Box& box, Vec3 radar_m, double wavelength_m);

  [[nodiscard]] bool may_touch(const Tile& tile) const;
  void darken(Tile& tile) const;

 private:
  /// The shadow is where three slabs cross: two along the box's sides, and one along the ray.
  struct Slab {
    Vec3 normal;
    double half_m = 0;
  };

  Vec3 centre_m_;
  double radius_m_ = 0;
  double edge_m_;  ///< The width over which diffraction softens its edge.
  std::array<Slab, 3> slabs_;
};

}  // namespace sarflow::simulate
