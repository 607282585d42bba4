#pragma once

// The bodies of the nodes from packets to compressed pulses. wiring.cpp says how they connect.

#include "nodes/channels/channel_monitor.hpp"
#include "nodes/dsp/pool.hpp"
#include "nodes/interference/survey.hpp"
#include "nodes/motion/range_grid.hpp"
#include "nodes/pointing/pointing_estimator.hpp"
#include "nodes/range/range_compressor.hpp"
#include "nodes/unpack/unpacker.hpp"
#include "pipeline/config/config.hpp"
#include "pipeline/graph/intake.hpp"
#include "pipeline/graph/meters.hpp"

namespace sarflow {

/// A few pulses of a block, on their way from their packets to range compression.
struct BatchJob {
  std::shared_ptr<BlockJob> block;
  std::size_t first = 0;  ///< In the block.
  std::size_t count = 0;
  std::shared_ptr<const CleaningPlan> cleaning;
  Pool<PulseBatch>::Lease samples;  ///< Set by `unpack`.
};

class FrontEnd {
 public:
  /// Keeps references to `config` and `meters`.
  FrontEnd(const Config& config, const BlockPlan& plan, Meters& meters);

  [[nodiscard]] const RangeAxis& axis() const { return compressor_.axis(); }
  [[nodiscard]] std::size_t batch_pulses() const { return unpacker_.batch_pulses(); }

  /// These two are serial, in order.
  void range_walk(BlockJob& job);
  [[nodiscard]] std::shared_ptr<const CleaningPlan> survey(const BlockJob& job);
  /// Whether the next survey must wait until every earlier block has passed `interference`.
  [[nodiscard]] bool survey_waits() const { return survey_.awaits_cleaning(); }

  void unpack(BatchJob& job);
  void interference(BatchJob& job);
  void range(BatchJob& job);
  /// These two are serial, in order.
  void channels(BlockJob& job);
  void pointing(BlockJob& job);

 private:
  const Config& config_;
  std::size_t row_stride_;
  Meters& meters_;
  RangeCompressor compressor_;
  RangeGrid grid_;
  Unpacker unpacker_;
  InterferenceSurvey survey_;
  Pool<Cleaner> cleaners_;
  ChannelMonitor monitor_;
  std::optional<PointingEstimator> pointing_;
  bool attitude_wrong_ = false;
  Pool<PulseBatch> batches_;
  Pool<Buffer<Sample>> spectra_;
};

}  // namespace sarflow
