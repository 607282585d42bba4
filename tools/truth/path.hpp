#pragma once

#include <optional>
#include <vector>

#include "tools/truth/log.hpp"

namespace sarflow::truth {

/// A log in the scene's ENU, at the height of its origin, at any time between its fixes.
class Path {
 public:
  struct State {
    Vec3 position_m;
    Vec3 velocity_mps;
  };

  Path(const Log& log, const Earth& earth);

  /// Nothing before the log, after it, or in a gap of it.
  [[nodiscard]] std::optional<State> at(std::int64_t time_ns) const;
  /// By its place in the log.
  [[nodiscard]] State at_fix(std::size_t fix) const { return knots_[fix].state; }

 private:
  struct Knot {
    std::int64_t time_ns = 0;
    State state;
    bool joined = false;
  };

  /// From the positions beside it.
  [[nodiscard]] Vec3 slope_mps(std::size_t fix) const;

  std::vector<Knot> knots_;
};

}  // namespace sarflow::truth
