#pragma once

#include "pipeline/graph/imaging.hpp"
#include "pipeline/graph/imaging_backlog.hpp"
#include "pipeline/graph/imaging_delay.hpp"

namespace sarflow {

/// Imaging under the config's overload policy: with `block` it runs in the graph's node and pushes back, and
/// with `drop` it runs behind a backlog and skips pulses.
class ImagingBranch {
 public:
  ImagingBranch(const Config& config, RangeAxis axis, std::size_t threads, ReportSink& sink, Meters& meters);

  /// Serial, in order.
  void add(const FocusedBlock& focused);
  void finish();

 private:
  Meters& meters_;
  Imaging imaging_;
  std::optional<ImagingBacklog> backlog_;
  std::optional<Meters::Clock::time_point> last_skip_;
};

}  // namespace sarflow
