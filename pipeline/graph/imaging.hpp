#pragma once

// The imaging branch of the graph: autofocus, the image former, and chips of tracked movers.

#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "nodes/stream/pulse.hpp"
#include "nodes/stream/window.hpp"
#include "pipeline/config/config.hpp"
#include "pipeline/publish/report_sink.hpp"

namespace sarflow {

struct TrackState;

struct ImagingStatistics {
  std::uint64_t images_published = 0;
  std::uint64_t pulses_skipped = 0;  ///< They never reached imaging: shed at ingest, or left out under load.
  std::vector<std::string> warnings;
};

/// Publishes on the topics "image" and "autofocus". The config must have an [image] table.
class Imaging {
 public:
  /// Throws Error if the grid is too large for the memory limit.
  Imaging(const Config& config, RangeAxis axis, ReportSink& sink);
  ~Imaging();

  /// Call it serially, in order, inside the graph's arena. Blocks may be left out, and none is kept.
  /// Throws Error if the grid can never be imaged, which must end the run.
  void add(const RangeBlock& block);

  /// Publishes what is pending. Throws Error if the grid stayed outside the swath.
  void finish();

  /// Any thread may call this.
  [[nodiscard]] ImagingStatistics statistics() const;

 private:
  class Stages;
  std::unique_ptr<Stages> stages_;
};

/// The sample memory that an Imaging would take.
[[nodiscard]] std::size_t imaging_memory_bytes(const Config& config, RangeAxis axis);

/// Publishes refocused movers on the topic "chip". It idles unless the config or a subscriber asks for them.
class Chips {
 public:
  Chips(const Config& config, RangeAxis axis, ReportSink& sink);
  ~Chips();

  /// Call it serially, in order, with the states that the tracker reported for this window.
  void add(const Window& window, std::span<const TrackState> tracks);

 private:
  class Stages;
  std::unique_ptr<Stages> stages_;
};

}  // namespace sarflow
