#include "pipeline/session/pointing_survey.hpp"

#include "pipeline/graph/graph.hpp"
#include "pipeline/session/recorded_input.hpp"

namespace sarflow {

std::optional<PointingFinding> survey_pointing(RecordingReader& reader, Config config) {
  // Eight of the longest looks.
  constexpr std::size_t kPulses = 4096;
  if (!config.chain.antenna.estimate_pointing || config.chain.antenna.pointing == Pointing::kSpotlight)
    return std::nullopt;
  Assembler assembler(config);
  config.chain.detect.reset();
  config.image.reset();
  NoReports sink;
  Graph graph(config, sink);
  std::size_t pulses = 0;
  for_each_pulse(reader, assembler, [&](PulseSet& pulse) {
    graph.push(std::move(pulse));
    return ++pulses < kPulses;
  });
  graph.finish();
  return graph.statistics().pointing;
}

}  // namespace sarflow
