#pragma once

#include <array>
#include <atomic>
#include <map>
#include <memory>
#include <mutex>

#include "nodes/dsp/pool.hpp"
#include "nodes/stream/pulse_batch.hpp"

namespace sarflow {

/// The sums of some pulses' sound rows, by channel.
struct RowSums {
  /// Starts again, from the rows of that batch.
  void take(PulseBatch& batch);
  void add(const RowSums& other);

  Buffer<Sample> sums;
  std::vector<std::size_t> rows;
};

/// Gathers the sums of a block's batches from any threads. They are added in the block's order, so that they
/// round alike whichever comes first.
class BlockSums {
 public:
  /// `removed` is the pattern that the batches will have had taken out, or null. Keeps a reference to `pool`.
  BlockSums(std::size_t pulses, std::shared_ptr<const Buffer<Sample>> removed, Pool<RowSums>& pool);

  /// `first` is the batch's place in the block.
  void add(std::size_t first, PulseBatch& batch);
  /// With the pattern put back. Null until every pulse is in.
  [[nodiscard]] const RowSums* total() const { return complete_ ? total_.get() : nullptr; }

 private:
  std::shared_ptr<const Buffer<Sample>> removed_;
  Pool<RowSums>& pool_;
  std::mutex mutex_;
  std::size_t pulses_left_;
  std::map<std::size_t, Pool<RowSums>::Lease> parts_;
  Pool<RowSums>::Lease total_;
  std::atomic<bool> complete_ = false;
};

/// Learns what is the same in every pulse while the radar moves: the transmitter's leakage, echoes of the
/// airframe, and clock spurs.
///
/// The mean of an epoch of pulses holds that, and the ground at zero Doppler. The ground is new in each
/// epoch, so a stretch of samples whose mean repeats in three epochs is leakage.
class Leakage {
 public:
  Leakage(std::size_t channels, std::size_t samples);

  void add(const RowSums& pulses);
  void end_epoch();

  /// A row for each channel, zero where there is no leakage. Null while there is none at all.
  [[nodiscard]] std::shared_ptr<const Buffer<Sample>> pattern() const { return pattern_; }

 private:
  [[nodiscard]] bool repeats(std::size_t first, std::size_t count) const;

  std::size_t samples_;
  std::vector<std::size_t> rows_;        ///< By channel, in this epoch.
  std::array<Buffer<Sample>, 3> means_;  ///< The first is this epoch's, and a sum until it ends.
  std::shared_ptr<const Buffer<Sample>> pattern_;
};

}  // namespace sarflow
