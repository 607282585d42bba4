#pragma once

#include <optional>
#include <string>

#include "nodes/diagnose/diagnosis.hpp"
#include "pipeline/config/config.hpp"

namespace sarflow {

/// What a config does not state.
struct FlightFacts {
  std::optional<double> speed_mps;
  std::optional<double> delay_s;
};

/// Resolution, swath, blind speeds, data rate and memory, as lines of text. Throws Error if the job needs
/// more than the memory limit.
[[nodiscard]] std::string summarise(const Config& config, const FlightFacts& flight);
[[nodiscard]] std::string summarise(const Diagnosis& diagnosis, const ChainSettings& chain);

}  // namespace sarflow
