#pragma once

#include <array>

#include "nodes/dsp/taper.hpp"
#include "nodes/geometry/beam.hpp"
#include "nodes/image/grid.hpp"

namespace sarflow {

/// The weight that a cell gives to a pulse, by the cell's azimuth offset in that pulse's beam.
class Illumination {
 public:
  static constexpr std::size_t kSteps = 512;

  /// Weight 1 across the main lobe: for a beam that stares.
  [[nodiscard]] static Illumination staring(double width_rad);

  /// For a beam that sweeps over the cell. The weight undoes the antenna's pattern and applies `taper`, so
  /// that the taper alone sets the sidelobes. It ends where the ground's Doppler starts to fold, at
  /// `unfolded_offset`, since pulses beyond that would bring more ghost than detail.
  [[nodiscard]] static Illumination sweeping(double width_rad, double unfolded_offset, Taper taper);

  [[nodiscard]] float weight(double offset) const;
  /// The weight is 0 beyond this offset, on either side.
  [[nodiscard]] double reach() const { return reach_; }
  /// The span of offsets that sets the resolution: from half-way down one edge to the other.
  [[nodiscard]] double span() const;
  /// The weight is smooth over this much offset.
  [[nodiscard]] double grain() const;
  /// Entry i is for an offset of i reach / kSteps.
  [[nodiscard]] const float* table() const { return table_.data(); }

  /// False only if no point of the hull has any weight.
  [[nodiscard]] bool may_light(const Hull& hull, Vec3 origin_m, Vec3 axis, double squint_sine) const;

 private:
  explicit Illumination(double reach);

  double reach_;
  std::array<float, kSteps + 1> table_{};
};

/// The least and greatest cosine of the angle between `axis` and the sight from `origin_m` to the hull.
[[nodiscard]] std::array<double, 2> cosine_bounds(const Hull& hull, Vec3 origin_m, Vec3 axis);

}  // namespace sarflow
