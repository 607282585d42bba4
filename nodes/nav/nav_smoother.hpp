#pragma once

#include <deque>
#include <optional>

#include "nodes/stream/pulse.hpp"

namespace sarflow {

struct NavFix {
  std::int64_t time_ns = 0;
  Pose pose;                     ///< As the nav unit states it.
  std::optional<Pose> smoothed;  ///< On the estimated path.
};

/// The nav unit's mean velocity over a stretch, as it states it and as its positions show it.
struct VelocityConflict {
  Vec3 stated_mps;
  Vec3 flown_mps;
  Pose pose;
};

/// Estimates the aircraft's path, fix by fix, and never from later fixes than the one at hand.
///
/// At X band a millimetre is 0.4 rad, so a position that is rounded, or that steps at a satellite fix, would
/// spread the clutter over all Doppler. The path therefore follows the velocities, and the positions only
/// steer it, too gently to defocus a window. Positions that agree with the velocities are taken as they are.
/// Velocities that are missing, or that contradict the positions, are replaced by a fit to the positions.
class NavSmoother {
 public:
  /// `max_gap_s` apart, two fixes tell nothing of each other.
  explicit NavSmoother(double max_gap_s) : max_gap_s_(max_gap_s) {}

  /// Whether the first of these fixes needs later ones, as it does if they have no velocities.
  [[nodiscard]] bool waits(const std::deque<NavFix>& fixes) const;
  /// Smooths the fixes up to `last` that are not smoothed yet. They ascend in time.
  void smooth(std::deque<NavFix>& fixes, std::size_t last);

  [[nodiscard]] NavNoise noise() const {
    return {std::sqrt(attitude_.variance), std::sqrt(wander_.variance)};
  }
  /// Set while the velocities are not believed.
  [[nodiscard]] const std::optional<VelocityConflict>& conflict() const { return conflict_; }
  /// The error that noisy positions leave in a velocity that is fitted to them. 0 while the unit's own is
  /// used.
  [[nodiscard]] double fitted_velocity_sigma_mps() const { return fitted_sigma_mps_; }

  /// The longest gap that is bridged from a fix. An orbit is so smooth that its vectors come minutes apart.
  [[nodiscard]] double reach_s(const NavFix& fix) const;

 private:
  struct Noise {
    double count = 0;
    double variance = 0;

    void add(double squared);
  };

  /// The fixes about one that have no long gap between them.
  struct Stretch {
    const std::deque<NavFix>& fixes;
    std::size_t first;
    std::size_t at;

    [[nodiscard]] double time_s(std::size_t k) const;
  };

  void learn_noise(const Stretch& stretch);
  void check_velocities(const Stretch& stretch);
  [[nodiscard]] Vec3 fitted_velocity(const Stretch& stretch);
  [[nodiscard]] Pose advance(const Stretch& stretch, Vec3 velocity_mps);

  double max_gap_s_;
  Noise attitude_;
  Noise wander_;
  Noise position_;
  std::optional<VelocityConflict> conflict_;
  std::int64_t conflict_ns_ = 0;
  std::optional<std::int64_t> start_ns_;  ///< No stretch reaches back past the fix of this time.
  double fitted_sigma_mps_ = 0;
  Vec3 steering_mps_;
  Vec3 jump_m_;  ///< What is left of the positions' sudden steps, which the path has yet to follow.
};

}  // namespace sarflow
