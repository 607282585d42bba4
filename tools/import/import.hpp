#pragma once

// Turns other radars' files into recordings. docs/importing.md describes the formats and the options.

#include <cstdint>
#include <filesystem>
#include <functional>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "nodes/dsp/buffer.hpp"
#include "pipeline/config/config.hpp"
#include "tools/import/nav/flight.hpp"
#include "tools/import/samples/captures.hpp"

namespace sarflow::importer {

/// Each is the flag of the same name. Empty stands for not given.
struct Options {
  std::vector<std::string> files;
  std::filesystem::path config;
  std::string variable;
  std::string axes;
  std::string type;
  std::size_t skip_bytes = 0;
  std::filesystem::path nav;
  std::string nav_columns;
  std::filesystem::path pulse_table;
  std::string start;
  std::string channels;
  std::optional<double> zero;
  std::size_t signed_bits = 0;
  std::filesystem::path attitude;
  Assignments assignments;  ///< From --set.
};

/// An opened input: all but its samples are checked and in memory.
struct Source {
  std::string format;
  Config config;
  std::vector<Fix> nav;  ///< On the pulses' clock.
  std::vector<PulseTime> pulses;
  std::vector<double> channel_times_s;  ///< After each pulse's time. It may be empty.
  std::vector<double> squints_deg;      ///< By pulse, for a scanning beam. Else empty.
  bool fits_ci16 = false;
  /// Fills radar.samples samples and returns their delay_s, or nothing where the file marks the pulse as
  /// empty. It is quickest with the pulses in order.
  std::function<std::optional<double>(std::size_t pulse, std::size_t channel, std::span<Sample>)> read;
};

/// Tells the format from the first file's start, or else from its name. Throws Error.
[[nodiscard]] Source open_source(const Options& options);

/// The file appears only once it is whole. `on_progress` may throw to give up.
void write_recording(const Source& source, const std::filesystem::path& path, bool overwrite,
                     const std::function<void(double share)>& on_progress = {});

}  // namespace sarflow::importer
