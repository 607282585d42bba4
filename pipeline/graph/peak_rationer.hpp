#pragma once

#include <atomic>
#include <mutex>

#include "nodes/stream/track.hpp"
#include "nodes/velocity/plot_maker.hpp"

namespace sarflow {

/// Decides how many peaks a window has time for, when the input cannot wait. Any thread may call any method.
class PeakRationer {
 public:
  /// How long a window's refinement may take from now on. Until this is called, there is no limit.
  void set_spare_s(double spare_s) { spare_s_ = spare_s; }
  void note_cost(std::size_t peaks, double elapsed_s);

  /// It refers to the aperture.
  [[nodiscard]] PlotMaker::Ration ration(const Aperture& aperture, std::int64_t time_ns,
                                         std::span<const TrackState> expected) const;

 private:
  std::atomic<double> spare_s_ = HUGE_VAL;
  mutable std::mutex mutex_;
  // Over the last few windows. They start as one peak at a usual cost.
  double peaks_ = 1;
  double elapsed_s_ = 1e-4;
};

}  // namespace sarflow
