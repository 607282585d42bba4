#pragma once

// The bodies of the nodes from packets to compressed pulses. wiring.cpp says how they connect.

#include <deque>
#include <mutex>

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

  /// Any thread may call this. Range compression applies those equalisers, one for each channel, from a fixed
  /// number of pulses after the window that ends at `stamp`, if its segment lasts that long.
  void take_equalisers(const PulseStamp& stamp, std::vector<std::vector<Sample>> equalisers);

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
  struct Handover {
    std::uint64_t segment = 0;
    std::uint64_t position = 0;
    std::vector<std::vector<Sample>> equalisers;
  };

  void equalise_if_due(const PulseStamp& stamp);

  const Config& config_;
  std::size_t row_stride_;
  Meters& meters_;
  RangeCompressor compressor_;
  std::mutex handover_mutex_;
  std::optional<Handover> handover_;
  std::deque<RangeCompressor> equalising_;  ///< By channel. Made once, before any pulse that needs them.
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
