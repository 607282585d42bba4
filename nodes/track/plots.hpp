#pragma once

#include <span>
#include <vector>

#include "nodes/track/clutter_density.hpp"

namespace sarflow::tracking {

/// One dwell's plots, in order of range, without those that are broken or lie in an excluded area.
class Plots {
 public:
  struct Entry {
    Observation seen;
    Plot* plot;
    double log_clutter_density;  ///< Per metre, m/s and dB.
    bool taken = false;
  };

  /// Points into the dwell.
  Plots(const TrackModel& model, const std::shared_ptr<const View>& view, const ClutterDensity& clutter,
        Dwell& dwell);

  [[nodiscard]] std::span<Entry> all() { return entries_; }
  [[nodiscard]] std::span<Entry> between(double near_m, double far_m);
  [[nodiscard]] std::size_t index_of(const Entry& entry) const {
    return std::size_t(&entry - entries_.data());
  }

 private:
  std::vector<Entry> entries_;
};

}  // namespace sarflow::tracking
