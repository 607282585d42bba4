#pragma once

#include <optional>
#include <span>
#include <vector>

namespace sarflow {

/// When a channel sees the ground ahead of the reference, in pulses.
struct ChannelLead {
  double measured = 0;
  double configured = 0;
};

/// The simplest account of the leads. Its lists are by place among them.
struct ArrayOrder {
  enum class Kind { kAsConfigured, kLate, kReversed, kCrossed, kDisplaced };

  Kind kind = Kind::kAsConfigured;
  std::vector<int> late_pulses;        ///< For kLate.
  std::vector<std::size_t> antennas;   ///< For kCrossed: whose configured place each one has.
  std::vector<double> forward_pulses;  ///< For kDisplaced; 0 for those that are in place.

  bool operator==(const ArrayOrder& other) const {
    return kind == other.kind && late_pulses == other.late_pulses && antennas == other.antennas;
  }
};

/// Empty if the leads are off by too little to name a cause, and by too much to call them sound.
[[nodiscard]] std::optional<ArrayOrder> explain_leads(std::span<const ChannelLead> leads,
                                                      double tolerance_pulses);

}  // namespace sarflow
