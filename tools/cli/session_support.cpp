#include "tools/cli/session_support.hpp"

#include <malloc.h>

#include "nodes/dsp/buffer.hpp"
#include "pipeline/support/log.hpp"
#include "sarflow/error.hpp"

namespace sarflow::cli {

void Overrides::declare(Command& command) {
  command.arguments.push_back(set_argument(assignments));
  command.arguments.push_back({"--range", &range_m, "NEAR FAR: search only these slant ranges, in metres"});
  command.arguments.push_back(
      {"--threads", &threads, "Threads for signal processing, in place of compute.threads"});
}

void Overrides::apply(Config& config) const {
  constexpr std::size_t kMostThreads = 1024;
  if (threads > kMostThreads) throw Error(fmt::format("--threads is at most {}", kMostThreads));
  if (threads > 0) config.threads = threads;
  if (range_m.empty()) return;
  if (range_m.size() != 2 ||
      !(range_m[0] >= 0 && range_m[0] < range_m[1] && range_m[1] <= RangeSettings{}.far_m)) {
    throw Error("--range takes two slant ranges in metres, the near one first: --range 3000 4500");
  }
  config.chain.range.near_m = range_m[0];
  config.chain.range.far_m = range_m[1];
  // The recording must hold the config that was in force.
  config.text = to_toml(config);
}

void keep_packet_memory() {
#ifdef M_TRIM_THRESHOLD
  mallopt(M_MMAP_THRESHOLD, 16 << 20);
  mallopt(M_TRIM_THRESHOLD, 128 << 20);
  mallopt(M_TOP_PAD, 4 << 20);
#endif
  prefer_huge_heap();
}

void log_summary(const v1::Status& status) {
  log::info("{} windows processed and {} dropped; {} pulse packets received, {} missing; {} packets rejected",
            status.windows_processed(), status.windows_dropped(), status.pulses_received(),
            status.pulses_missing(), status.packets_rejected());
  std::string warnings;
  for (const std::string& warning : status.warnings()) warnings += (warnings.empty() ? "" : "\n  ") + warning;
  if (!warnings.empty()) log::warning("{}", warnings);
}

}  // namespace sarflow::cli
