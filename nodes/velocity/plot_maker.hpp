#pragma once

#include <functional>
#include "nodes/velocity/sidelobes.hpp"
#include "nodes/velocity/target_refiner.hpp"

namespace sarflow {

/// Turns the peaks of one window into plots, one for each target.
///
/// Peaks far apart in range cannot be the same target, so they fall into clusters that threads may refine
/// side by side. Within a cluster the strongest goes first, and accounts for all the peaks that its smear and
/// sidelobes explain. The result does not depend on the order in which clusters are taken.
class PlotMaker {
 public:
  /// Refinement takes a fraction of a millisecond a peak, so this bounds the time that a window can take.
  static constexpr std::size_t kMostPeaks = 4096;

  /// How many peaks there is time for. Those that a track expects come first, and pass that number if need
  /// be.
  struct Ration {
    std::size_t peaks;
    std::function<bool(const Peak&)> expected;  ///< May be empty.
  };

  /// Keeps references to the first three arguments.
  PlotMaker(const Aperture& aperture, const Calibration& calibration, const Sidelobes& sidelobes,
            Thresholds thresholds, std::vector<Peak> peaks, const Ration& ration = {kMostPeaks, {}});

  [[nodiscard]] std::size_t clusters() const { return clusters_.size(); }
  void refine(std::size_t cluster, TargetRefiner& estimator);

  /// In order of range. Call it once, after every cluster.
  [[nodiscard]] std::vector<Plot> take_plots();

  [[nodiscard]] std::size_t peaks_kept() const { return peaks_.size(); }
  /// The weakest, past the ration or past kMostPeaks, which were not refined.
  [[nodiscard]] std::size_t peaks_skipped() const { return skipped_; }

 private:
  struct Found {
    Source source;
    std::optional<Plot> plot;
  };
  struct Cluster {
    std::vector<const Peak*> peaks;  ///< Strongest first.
    std::vector<Found> found;
  };

  void choose(std::vector<Peak> peaks, const Ration& ration);
  void refine(Cluster& cluster, const Peak& peak, std::size_t place, TargetRefiner& estimator);
  [[nodiscard]] bool accounted_for(const Cluster& cluster, const Peak& peak, std::size_t first_found) const;
  [[nodiscard]] bool is_crowded(const Cluster& cluster, const Source& source) const;
  [[nodiscard]] bool explained(const Source& source, const Peak& peak) const;
  [[nodiscard]] bool already_found(const Cluster& cluster, const Motion& motion) const;

  const Aperture& aperture_;
  const Calibration& calibration_;
  const Sidelobes& sidelobes_;
  Thresholds thresholds_;
  std::vector<Peak> peaks_;
  std::vector<Cluster> clusters_;
  std::size_t skipped_ = 0;
};

}  // namespace sarflow
