#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <vector>

namespace sarflow {

/// Consecutive pulses of every channel. The fields mean what they do in sarflow.v1.Pulse.
struct PulseBlock {
  enum class Format { kCf32, kCi16 };

  std::uint64_t first_index = 0;
  std::size_t pulses = 0;
  /// Each has a value for every pulse, or for every channel of every pulse with the channels fastest.
  std::vector<std::int64_t> time_ns;
  std::vector<double> delay_s;
  std::vector<double> squint_deg;  ///< Empty unless the beam scans.

  Format format = Format::kCf32;
  const void* samples = nullptr;  ///< [pulse][channel][sample]
  std::size_t bytes = 0;
  /// Keeps the samples alive and unchanged until the pipeline lets go of it, on any thread. With none, the
  /// samples are copied.
  std::shared_ptr<const void> owner;
};

}  // namespace sarflow
