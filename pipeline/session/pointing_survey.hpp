#pragma once

#include "nodes/stream/findings.hpp"
#include "pipeline/config/config.hpp"
#include "pipeline/graph/graph.hpp"
#include "pipeline/record/recording.hpp"

namespace sarflow {

/// Runs the first pulses as far as `pointing`, and lets `read` see the finished graph.
void survey_front_end(RecordingReader& reader, Config config, const std::function<void(const Graph&)>& read);

/// Where the ground at the start of a recording shows the beam to be. Empty if it does not show.
[[nodiscard]] std::optional<PointingFinding> survey_pointing(RecordingReader& reader, const Config& config);

}  // namespace sarflow
