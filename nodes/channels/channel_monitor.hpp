#pragma once

#include "nodes/channels/array_order.hpp"
#include "nodes/channels/channel_lags.hpp"
#include "nodes/channels/pulse_coherence.hpp"
#include "nodes/geometry/earth.hpp"
#include "nodes/settings.hpp"
#include "nodes/stream/condition.hpp"

namespace sarflow {

/// Watches the receivers and the transmitter through the ground's echo. It leaves out a channel that is deaf,
/// aligns one that is late by whole pulses or cells, and names what it cannot mend.
///
/// It takes a GroundLook now and then, each in another strip of the swath. A look that shows too little
/// decides nothing, and what was known stands. The same pulses in the same blocks give the same results.
class ChannelMonitor {
 public:
  ChannelMonitor(ChainSettings settings, RangeAxis axis, Earth earth);

  /// Learns from the next block's pulses, and then mends them all.
  void process(std::span<CompressedPulse> pulses);

  [[nodiscard]] Findings findings() const;

 private:
  struct Channel {
    double clipped_share = 0;
    double unusable_share = 0;
  };

  /// A verdict takes effect when two looks in a row give it, so one odd strip changes nothing.
  template <typename Value>
  struct Confirmed {
    Value value{};
    std::optional<Value> latest;

    /// Returns whether the verdict differs from the one in force.
    bool add(const Value& seen, bool at_once) {
      if (at_once || latest == seen) value = seen;
      latest = seen;
      return !(value == seen);
    }
  };

  void count(const CompressedPulse& pulse);
  void gather(const CompressedPulse& pulse);
  /// These return whether something may have changed, so that the next look should follow at once.
  bool judge(const CompressedPulse& last);
  bool judge_hearing(const GroundLook& look);
  bool judge_lags(const GroundLook& look, const CompressedPulse& last);
  void add_order(Findings& findings) const;

  ChainSettings settings_;
  RangeAxis axis_;
  Earth earth_;
  std::optional<GroundLook> look_;
  std::optional<PulseStamp> last_;
  std::int64_t first_cell_ = 0;
  std::int64_t first_ns_ = 0;
  std::size_t gathered_ = 0;
  std::size_t resting_ = 0;
  std::size_t looks_ = 0;
  double pulses_counted_ = 0;

  std::vector<Channel> channels_;
  Confirmed<std::vector<std::size_t>> deaf_;
  Confirmed<std::vector<int>> late_cells_;  ///< By channel.
  Confirmed<ArrayOrder> order_;             ///< Likewise.
  Confirmed<PulseCoherence> coherence_;
  bool realigned_ = false;
  double interval_s_ = 0;
  double step_m_ = 0;                  ///< Flown in that interval.
  std::size_t looks_with_ground_ = 0;  ///< In a row.
  std::optional<double> ground_db_;    ///< Over the noise, when ground last filled the swath.
  bool ground_absent_ = false;
};

}  // namespace sarflow
