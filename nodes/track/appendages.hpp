#pragma once

#include "nodes/track/plots.hpp"
#include "nodes/track/track.hpp"

namespace sarflow::tracking {

/// A plot that may be a body's wheel, limb or double bounce. It has the body's range, but not its rate.
struct Appendage {
  std::size_t track;
  Plots::Entry* entry;
  double ratio;  ///< Of the density of such plots to that of the clutter.
  bool plain;    ///< Too weak and too near to be another body.
};

/// Adds those of the track that has that index.
void find_appendages(const View& view, const Track& track, std::size_t index, Plots& plots,
                     std::vector<Appendage>& found);

}  // namespace sarflow::tracking
