#pragma once

#include "nodes/clutter/power_map.hpp"
#include "nodes/settings.hpp"
#include "nodes/stream/dwell.hpp"
#include "pipeline/messages/report_sink.hpp"

namespace sarflow {

/// Publishes on the topic "dwell". Plots that are flagged ground_like stay out.
void publish_dwell(const Dwell& dwell, const ChainSettings& chain, const Earth& earth, ReportSink& sink);

/// Publishes on the topic "map".
void publish_map(const PowerMap& map, std::int64_t time_ns, ReportSink& sink);

}  // namespace sarflow
