#pragma once

#include "nodes/track/assignment.hpp"
#include "nodes/track/plots.hpp"
#include "nodes/track/tentative_track.hpp"

namespace sarflow::tracking {

/// Track initiation: it links the plots that no track took, and teaches the clutter density those that came
/// to nothing.
class Initiator {
 public:
  struct Birth {
    TentativeTrack tentative;
    Plots::Entry* plot;  ///< Its latest.
  };

  /// Keeps references.
  Initiator(const TrackModel& model, ClutterDensity& clutter) : model_(model), clutter_(clutter) {}

  /// Returns the tentative tracks whose scores have passed the threshold.
  [[nodiscard]] std::vector<Birth> initiate(const View& view, Plots& plots);
  void clear() { tentative_.clear(); }

  [[nodiscard]] std::size_t observations_kept() const;

 private:
  struct Link {
    Pairing pairing;
    Match match;
  };

  void gather(const View& view, std::size_t index, Plots& plots, std::vector<Link>& found) const;
  [[nodiscard]] Sighting sighting_of(Plots& plots, const Plots::Entry& entry) const;
  void extend(const View& view, Plots& plots, std::vector<Birth>& births);

  const TrackModel& model_;
  ClutterDensity& clutter_;
  std::vector<std::unique_ptr<TentativeTrack>> tentative_;
};

}  // namespace sarflow::tracking
