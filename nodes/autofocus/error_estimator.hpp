#pragma once

// Fits the nav errors over a span of the stream, as two splines: the range error at the array's centre, and
// its change per metre along the array. Map drift gives their second derivatives, so the fit is the paper's
// double integration. Phase gradients then mend what that leaves.

#include <deque>
#include <functional>

#include "nodes/autofocus/map_drift.hpp"
#include "nodes/autofocus/pulse_history.hpp"
#include "nodes/image/layout.hpp"

namespace sarflow {

inline constexpr std::size_t kBlockKnots = 4;

/// What map drift made of one block.
struct BlockDrift {
  std::size_t first_knot = 0;
  PulseStamp middle;
  Drift drift;
  std::vector<double> ranges_m;  ///< Of the cells that drift.points name, from the nav point.
};

struct ErrorSplines {
  std::vector<double> translation_m;
  std::vector<double> rotation;
};

struct ErrorSpan {
  std::uint64_t first_position = 0;
  std::size_t first_knot = 0;
  std::size_t knots = 0;
  ErrorSplines fixed;  ///< The first coefficients, which are already in use.
  /// A part of the translation that is to be left uncorrected, by time in knots from the span's start.
  std::function<double(double)> spared_m;
};

class ErrorEstimator {
 public:
  ErrorEstimator(const ImagingSetup& setup, const PulseHistory& history, std::size_t knot_pulses,
                 std::vector<double> offsets_m);

  /// Looks at the ground about that slant range, in the block that starts at that position.
  [[nodiscard]] BlockDrift measure_block(std::uint64_t first_position, const CompressedPulse& middle,
                                         double range_m) const;

  /// If the fit does not clearly sharpen the points that it came from, the splines only fade away.
  [[nodiscard]] ErrorSplines fit(const ErrorSpan& span, const std::deque<BlockDrift>& blocks) const;

 private:
  class Fit;

  [[nodiscard]] std::vector<double> bright_ranges_m(std::uint64_t first_position,
                                                    const CompressedPulse& middle, double range_m) const;

  const ImagingSetup& setup_;
  const PulseHistory& history_;
  std::size_t knot_pulses_;
  std::vector<double> offsets_m_;
  MapDrift map_drift_;
};

}  // namespace sarflow
