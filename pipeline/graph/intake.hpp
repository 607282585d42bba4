#pragma once

#include <atomic>
#include <condition_variable>
#include <mutex>
#include <optional>

#include "nodes/settings.hpp"
#include "nodes/stream/pulse.hpp"

namespace sarflow {

/// How the stream is cut into blocks, and how many may exist. This is what bounds the graph's memory.
struct BlockPlan {
  std::size_t pulses = 0;  ///< At most, in one block.
  std::size_t blocks = 0;
  /// How many may wait for range compression. More would only let their packets go cold.
  std::size_t raw_blocks = 0;
  std::size_t row_stride = 0;
  std::size_t block_samples = 0;

  [[nodiscard]] std::size_t bytes() const { return blocks * block_samples * sizeof(Sample); }
};

/// `settings.window` is complete.
[[nodiscard]] BlockPlan plan_blocks(const ChainSettings& settings, const RangeAxis& axis,
                                    std::size_t threads);

/// A block on its way through the graph.
struct BlockJob {
  std::size_t number = 0;  ///< Counted at admission, so it never has gaps.
  std::shared_ptr<RangeBlock> block;
  std::shared_ptr<std::vector<PulseSet>> raw;  ///< Let go of it as soon as it is compressed.
  bool end = false;                            ///< It has no pulses, and tells each stage to flush.
  bool closes_tracks = false;                  ///< It has no pulses, and only the tracker heeds it.
  std::atomic<std::size_t> batches_left = 0;
  std::vector<Pose> nav_poses;  ///< What its poses were, if autofocus has corrected them.
};

/// The one place where work enters the graph. It gathers pulses into blocks from a fixed pool, and a block
/// goes back when its last user lets go. The feeding thread calls it; it must outlive every block.
class Intake {
 public:
  Intake(const ChainSettings& settings, BlockPlan plan);

  [[nodiscard]] const BlockPlan& plan() const { return plan_; }
  [[nodiscard]] std::size_t blocks_in_flight() const;

  /// Whether a pulse could be added at once. Waits up to `patience` for that.
  [[nodiscard]] bool has_room(std::chrono::microseconds patience);

  /// Whether `stamp` is the next pulse of the open block. If not, close() that block first.
  [[nodiscard]] bool continues(const PulseStamp& stamp) const;

  /// Waits for a block if it needs one. Returns whether the block is now ready to close.
  bool add(PulseSet pulse);

  /// The open block, or null if there is none.
  [[nodiscard]] std::shared_ptr<BlockJob> close();

  /// A job with no pulses, to carry one of its flags. Close the last block first.
  [[nodiscard]] std::shared_ptr<BlockJob> marker(bool BlockJob::*flag);

 private:
  [[nodiscard]] bool can_open() const { return !idle_.empty() && uncompressed_ < plan_.raw_blocks; }
  void open();

  BlockPlan plan_;
  std::optional<WindowSettings> window_;
  mutable std::mutex mutex_;
  std::condition_variable returned_;
  std::vector<RangeBlock> blocks_;
  std::vector<RangeBlock*> idle_;

  std::size_t admitted_ = 0;
  std::size_t uncompressed_ = 0;
  std::shared_ptr<BlockJob> open_;
};

}  // namespace sarflow
