#include "pipeline/session/pointing_survey.hpp"

#include "pipeline/graph/graph.hpp"
#include "pipeline/session/recorded_input.hpp"

namespace sarflow {

void survey_front_end(RecordingReader& reader, Config config, const std::function<void(const Graph&)>& read) {
  // Eight of the longest looks.
  constexpr std::size_t kPulses = 4096;
  Assembler assembler(config);
  config.chain.detect.reset();
  config.image.reset();
  NoReports sink;
  Graph graph(config, sink, nullptr, false);
  std::size_t pulses = 0;
  for_each_pulse(reader, assembler, [&](PulseSet& pulse) {
    graph.push(std::move(pulse));
    return ++pulses < kPulses;
  });
  graph.finish();
  read(graph);
}

std::optional<PointingFinding> survey_pointing(RecordingReader& reader, const Config& config) {
  std::optional<PointingFinding> found;
  if (config.chain.antenna.estimate_pointing && config.chain.antenna.pointing != Pointing::kSpotlight)
    survey_front_end(reader, config, [&](const Graph& graph) { found = graph.statistics().pointing; });
  return found;
}

}  // namespace sarflow
