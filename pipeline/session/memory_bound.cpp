#include "pipeline/session/memory_bound.hpp"

#include "nodes/image/window_imager.hpp"
#include "pipeline/graph/graph.hpp"
#include "pipeline/publish/publisher.hpp"
#include "pipeline/transport/input/ports.hpp"

namespace sarflow {
namespace {

// An allowance, and the one part that no queue enforces. About half is for the million nav fixes that a
// replay may send ahead, and the rest for code, tracks, plans and the allocator's slack.
constexpr std::size_t kProgramBytes = 256'000'000;
// The open chunk, which may double as it grows, and an hour's index at 150 MB/s.
constexpr std::size_t kRecordWriterBytes = std::size_t{32} << 20;
// What the assembler reckons for a packet besides its samples.
constexpr std::size_t kWaitingPacketOverheadBytes = 256;

}  // namespace

MemoryBound live_memory_bound(const Config& config) {
  const std::size_t pulse_bytes =
      config.chain.channels.size() * (8 * config.chain.radar.samples + kWaitingPacketOverheadBytes);
  const std::size_t waiting_pulses = Assembler(config).capacity();
  // Under drop, all that waited may move on into the queue that is shed, while as many wait again.
  const WindowSettings window = longest_window(config);
  const std::size_t queued_pulses =
      config.ingest.overload == Overload::kDrop ? waiting_pulses + window.pulses + window.hop : 0;
  return {.samples_bytes = graph_memory_bytes(config),
          .packets_bytes = Ports::memory_bytes(config) +
                           (waiting_pulses + queued_pulses + graph_raw_pulses(config)) * pulse_bytes,
          .reports_bytes = Publisher::queue_bytes(config),
          .recording_bytes = config.record_path.empty() ? 0 : kRecordQueueBytes + kRecordWriterBytes,
          .program_bytes =
              kProgramBytes +
              (config.track.shadows && config.chain.channels.size() == 1 ? WindowImager::kMostBytes : 0),
          .map_bytes = config.map_bytes};
}

}  // namespace sarflow
