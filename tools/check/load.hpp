#pragma once

#include <string>
#include <vector>

#include "pipeline/config/config.hpp"

namespace sarflow {

class RecordingReader;

/// Work that only one thread at a time can do, and its share of all the CPU time.
struct SerialPart {
  std::string name;
  double share = 0;
};

/// What this machine spends on a recording, in cores: CPU seconds for each second of data.
struct Load {
  double data_s = 0;
  double mean_cores = 0;
  double busiest_cores = 0;              ///< Over one second, or over all the data if there is less.
  std::vector<SerialPart> serial_parts;  ///< The largest first.

  /// Half of them are left free, for bursts, sockets and recording.
  [[nodiscard]] std::size_t cores_needed() const;
  /// With this many cores busy, the largest serial part fills one. Infinite if there is none.
  [[nodiscard]] double most_busy_cores() const;
};

/// Learns a Load from readings of the two clocks.
class LoadMeter {
 public:
  /// The first reading is the start.
  void add(double data_s, double cpu_s);
  [[nodiscard]] Load load() const;

 private:
  struct Reading {
    double data_s = 0;
    double cpu_s = 0;
  };

  std::vector<Reading> readings_;
};

/// The lines of `check` about it.
[[nodiscard]] std::string describe(const Load& load);

/// Processes the start of the recording, for up to 30 s of data or of CPU time, and describes the load.
[[nodiscard]] std::string measure_load(RecordingReader& reader, const Config& config);

}  // namespace sarflow
