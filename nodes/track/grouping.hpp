#pragma once

#include <map>

#include "nodes/track/plots.hpp"
#include "nodes/track/track.hpp"

namespace sarflow::tracking {

/// The log likelihood ratio that a row of scatterers is one body, and not several in line. It weighs the
/// classes' lengths and gaps against their headways.
[[nodiscard]] double log_ratio_of_one_length(const TrackModel& model, const Track& track,
                                             std::span<const Stretch> row);

/// The same for two tracks and the plots between them. One body also has no offset to the side, and one
/// velocity.
[[nodiscard]] double log_ratio_of_one_body(const TrackModel& model, const View& view, Plots& plots,
                                           const Track& a, const Track& b);

/// Merging and splitting, as sequential tests of those ratios.
class Grouping {
 public:
  struct Member {
    Track* track;
    bool reported;
  };
  struct Verdict {
    std::optional<std::size_t> part_of;  ///< An older member that is to absorb it.
    bool undecided = false;              ///< It may yet prove to be a part of one.
  };

  /// Takes the tracks, oldest first. It splits those that have come apart, and says which to merge.
  std::vector<Verdict> judge(const TrackModel& model, const View& view, Plots& plots,
                             std::span<const Member> members);

 private:
  using Serials = std::pair<std::uint64_t, std::uint64_t>;
  struct Test {
    double log_odds = 0;
    double time_s = 0;
  };

  /// How many dwells this one stands for in the test of two serial numbers: none, if that is not due.
  [[nodiscard]] std::size_t dwells_to_count(const View& view, Serials serials, double first_log_odds) const;
  /// Adds evidence to that test, and returns its log odds.
  double accumulate(const View& view, Serials serials, double first_log_odds, double log_ratio,
                    std::size_t dwells);

  std::uint64_t dwells_ = 0;
  std::map<Serials, Test> tests_;
};

}  // namespace sarflow::tracking
