#pragma once

#include "nodes/diagnose/tiles.hpp"

namespace sarflow {

/// The sum of P^2 - 2 P b over a range-Doppler map, where b is the mean power nearby in range. Its mean is
/// zero for speckle of any Doppler spectrum, and below zero for a smeared point.
struct Sharpness {
  double excess = 0;
  double variance = 0;
  double contrast = 0;  ///< The sum of P^2 over the square of the sum of P. It rises even far from focus.
};

[[nodiscard]] Sharpness sharpness(const Excerpt& excerpt, const Profiles& profiles,
                                  const std::vector<ExcerptTile>& tiles);

}  // namespace sarflow
