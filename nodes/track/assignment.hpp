#pragma once

#include <cstddef>
#include <limits>
#include <span>
#include <vector>

namespace sarflow {

/// A track that could take a plot, and how much better that would be than leaving both alone.
struct Pairing {
  std::size_t track = 0;
  std::size_t plot = 0;
  double gain = 0;
};

inline constexpr std::size_t kUnpaired = std::numeric_limits<std::size_t>::max();

/// Chooses the pairings of greatest total gain that share no track and no plot. They must be sorted by track.
/// Returns each track's index into `pairings`, or kUnpaired. The work grows with the size of the contested
/// groups, not with tracks x plots.
[[nodiscard]] std::vector<std::size_t> assign_plots(std::span<const Pairing> pairings, std::size_t tracks,
                                                    std::size_t plots);

}  // namespace sarflow
