#pragma once

#include <deque>
#include <memory>
#include <span>

#include "nodes/settings.hpp"
#include "nodes/stream/pulse.hpp"

namespace sarflow {

/// Copies of the latest pulses of a segment, by position.
class PulseHistory {
 public:
  /// `traced` are the channels that trace() may be asked for.
  PulseHistory(RangeAxis axis, double wavelength_m, std::vector<ChannelSettings> channels,
               std::vector<std::size_t> traced);

  void add(const CompressedPulse& pulse);
  void forget_before(std::uint64_t position);

  /// Null if that pulse never came, or was forgotten.
  [[nodiscard]] const CompressedPulse* at(std::uint64_t position) const;

  /// The echo of a still point in the i-th traced channel, from `first_position` on, with the phase that the
  /// nav data predicts taken out. What is left is exp(-j 4 pi (true range - predicted range) / wavelength).
  /// It is exactly zero where there are no samples.
  void trace(Vec3 point_m, std::size_t i, std::uint64_t first_position, std::span<Sample> echo) const;

 private:
  struct Held {
    CompressedPulse pulse;
    std::vector<Sample> samples;
    std::vector<ChannelSettings> placed;  ///< The traced channels, in ENU.
  };

  RangeAxis axis_;
  double wavelength_m_;
  std::vector<ChannelSettings> channels_;
  std::vector<std::size_t> traced_;
  std::vector<float> taps_;
  std::uint64_t first_position_ = 0;
  std::deque<std::unique_ptr<Held>> held_;
  std::vector<std::unique_ptr<Held>> spare_;
};

}  // namespace sarflow
