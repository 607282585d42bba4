#pragma once

#include "nodes/geometry/earth.hpp"
#include "pipeline/record/recording.hpp"

namespace sarflow {

/// Copies a recording of reports, with each track smoothed and taken back to its first detection. It holds
/// the updates of as long a time as the oldest open track has lived.
void copy_smoothed(const std::filesystem::path& reports, const Earth& earth, RecordingWriter& writer);

}  // namespace sarflow
