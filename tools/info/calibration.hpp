#pragma once

#include "pipeline/config/assignments.hpp"
#include "pipeline/record/recording.hpp"

namespace sarflow::inspect {

/// A [calibration] table from the flight's last status that has one. If there is none, the flight is
/// processed. Throws Error if it saw no land to calibrate on.
[[nodiscard]] std::string calibration_table(RecordingReader& reader, const Assignments& assignments);

}  // namespace sarflow::inspect
