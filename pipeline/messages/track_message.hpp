#pragma once

#include <span>

#include "nodes/geometry/earth.hpp"
#include "nodes/stream/track.hpp"
#include "pipeline/messages/report_sink.hpp"

namespace sarflow {

namespace v1 {
class Track;
}  // namespace v1

void encode_track(const Earth& earth, const TrackState& state, v1::Track& message);
[[nodiscard]] TrackState decode_track(const v1::Track& message);

void publish_tracks(std::span<const TrackState> states, const Earth& earth, ReportSink& sink);

}  // namespace sarflow
