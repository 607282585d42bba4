#pragma once

// The readers behind open_source().

#include "tools/import/import.hpp"
#include "tools/import/samples/array.hpp"

namespace sarflow::importer {

[[nodiscard]] Source open_cphd(const Options& options);

[[nodiscard]] bool is_gotcha(const std::filesystem::path& path);
[[nodiscard]] Source open_gotcha(const Options& options);

/// `open` gives one array with every channel, or one for each.
[[nodiscard]] Source open_cube(const Options& options,
                               const std::function<std::vector<Array>(const ChainSettings&)>& open);

/// Numbers pulses by their rising times: a long interval stands for pulses that were not kept.
[[nodiscard]] std::vector<PulseTime> number_pulses(const std::vector<std::int64_t>& times_ns, double prf_hz);

/// The widest beam whose Doppler band the PRF holds. It stands in where a file does not state the beam.
[[nodiscard]] double unambiguous_beam_deg(const RadarSettings& radar, double speed_mps);

}  // namespace sarflow::importer
