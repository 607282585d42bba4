#include "nodes/image/illumination.hpp"

#include <algorithm>

namespace sarflow {
namespace {

// Further out the two-way gain is under an eighth, and undoing it would add only noise.
constexpr double kSweptBeamwidths = 0.8;
// The gain below which the pattern is no longer undone.
constexpr double kLeastGain = 0.3;
// The weight falls to zero over this share of the reach. A step would have no place in a sampled polar image.
constexpr double kEdge = 0.2;

}  // namespace

Illumination::Illumination(double reach) : reach_(reach) {
  for (std::size_t i = 0; i < kSteps; ++i) {
    const double inside = std::min((1 - static_cast<double>(i) / kSteps) / kEdge, 1.0);
    table_[i] = static_cast<float>(square(std::sin(0.5 * kPi * inside)));
  }
}

Illumination Illumination::staring(double width_rad) {
  return Illumination(kFirstNullBeamwidths * width_rad);
}

Illumination Illumination::sweeping(double width_rad, double unfolded_offset, Taper taper) {
  Illumination light(std::min(kSweptBeamwidths * width_rad, unfolded_offset / (1 - 0.75 * kEdge)));
  const Beam beam{.width_rad = width_rad};
  for (std::size_t i = 0; i < kSteps; ++i) {
    const double share = static_cast<double>(i) / kSteps;
    const double gain = beam.gain(share * light.reach_);
    const double undone = (1 + square(kLeastGain)) * gain / (square(gain) + square(kLeastGain));
    // The taper ends half-way down the edge, which then only rounds off its pedestal.
    const double position = std::min(0.5 * share / (1 - 0.5 * kEdge), 0.5);
    light.table_[i] *= static_cast<float>(undone * taper_weight(taper, position));
  }
  return light;
}

float Illumination::weight(double offset) const {
  return table_[static_cast<std::size_t>(std::min<double>(kSteps, std::abs(offset) / reach_ * kSteps + 0.5))];
}

double Illumination::span() const { return (2 - kEdge) * reach_; }

double Illumination::grain() const { return 0.5 * kEdge * reach_; }

bool Illumination::may_light(const Hull& hull, Vec3 origin_m, Vec3 axis, double squint_sine) const {
  const auto [low, high] = cosine_bounds(hull, origin_m, axis);
  return low - squint_sine < reach_ && high - squint_sine > -reach_;
}

std::array<double, 2> cosine_bounds(const Hull& hull, Vec3 origin_m, Vec3 axis) {
  if (hull.distances(origin_m).near_m <= 0) return {-1, 1};
  double low = 1;
  double high = -1;
  double widest = 0;
  const Vec3 sight = unit(hull.centre_m - origin_m);
  for (const Vec3 corner_m : hull.corners_m()) {
    const Vec3 towards = unit(corner_m - origin_m);
    low = std::min(low, dot(towards, axis));
    high = std::max(high, dot(towards, axis));
    widest = std::max(widest, 1 - dot(towards, sight));
  }
  // A cone about the axis can bulge past the corners, by at most this factor.
  const double bulge = 1 / (1 - widest);
  return {std::max(std::min(low, low * bulge), -1.0), std::min(std::max(high, high * bulge), 1.0)};
}

}  // namespace sarflow
