#pragma once

#include "nodes/nav/nav_smoother.hpp"

namespace sarflow {

/// A position that a moving unit repeats, bit for bit, is no fix: it is a slow fix sent often, or a unit that
/// has hung. If the velocity or the attitude beside it is fresh, the position is carried on by dead
/// reckoning.
class RepeatFilter {
 public:
  /// Empty for a fix that tells nothing new.
  [[nodiscard]] std::optional<NavFix> filter(NavFix fix);

  /// For how long the position has been repeated, and at what speed.
  [[nodiscard]] double stale_s() const { return stale_s_; }
  [[nodiscard]] double speed_mps() const { return speed_mps_; }

 private:
  std::optional<NavFix> stated_;  ///< The last that was passed on, as it came.
  Vec3 reckoned_m_;
  std::int64_t fresh_ns_ = 0;
  double stale_s_ = 0;
  double speed_mps_ = 0;
};

}  // namespace sarflow
