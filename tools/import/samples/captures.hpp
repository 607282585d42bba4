#pragma once

// From a stream of samples with holes and time stamps in it to whole pulses.

#include "tools/import/samples/array.hpp"

namespace sarflow::importer {

struct PulseTime {
  std::uint64_t index = 0;
  std::int64_t time_ns = 0;
};

struct StreamPulses {
  std::vector<PulseTime> pulses;  ///< Empty where the stream is unbroken. Times count from the first pulse.
  std::optional<std::int64_t> start_ns;
};

/// Leaves only whole pulses in the array. A pulse is `pulse_length` steps of its slowest axis, and the first
/// starts with the file. Throws Error.
[[nodiscard]] StreamPulses cut_into_pulses(Array& array, std::size_t pulse_length, double prf_hz);

}  // namespace sarflow::importer
