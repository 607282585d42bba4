#include "pipeline/graph/tracking.hpp"

namespace sarflow {

class Tracker {};

Tracking::Tracking(const Config& config, ReportSink& sink) : earth_(config.earth), sink_(sink) {}
Tracking::~Tracking() = default;

std::vector<TrackState> Tracking::update(Dwell& /*dwell*/) { return {}; }
std::vector<TrackState> Tracking::finish() { return {}; }

}  // namespace sarflow
