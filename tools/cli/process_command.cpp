#include <memory>

#include "pipeline/shard/shard.hpp"
#include "pipeline/support/log.hpp"
#include "pipeline/support/progress.hpp"
#include "sarflow/error.hpp"
#include "tools/cli/session_support.hpp"
#include "tools/cli/span_arguments.hpp"
#include "tools/cli/stop_signal.hpp"

namespace sarflow::cli {
namespace {

struct Options {
  std::vector<std::filesystem::path> recording;
  std::filesystem::path config;
  std::string shard;
  PulseSpan span;
  Overrides overrides;
  ProcessOptions process;
};

/// The share that this process takes. A launcher gives every rank the same output, so each derives its own.
Shard choose_shard(Options& options) {
  if (!options.shard.empty()) {
    if (const std::optional<Shard> shard = parse_shard(options.shard)) return *shard;
    throw Error("--shard takes I/N, where I counts from 0 and is less than N: --shard 0/4");
  }
  const Shard shard = launcher_shard().value_or(Shard{});
  if (shard.count > 1) options.process.output = part_path(options.process.output, shard);
  return shard;
}

int process(Options& options) {
  const Shard shard = choose_shard(options);
  if (shard.count > 1 && !options.process.taps.empty())
    throw Error("--tap needs the whole stream. Leave out --shard");
  if (shard.count > 1 && options.process.smooth)
    throw Error("a shard has no tracks yet. Give --smooth to `sarflow merge` instead");
  check_span(options.span);
  if (shard.count > 1 && !options.span.whole())
    throw Error("shards divide the whole recording. Leave out --from and --to, or --shard");
  RecordingReader reader(options.recording);
  Config config = config_for(reader, options.config, options.overrides.assignments);
  options.overrides.apply(config);
  config.ingest.span = options.span;
  keep_packet_memory();
  const std::atomic<bool>& stop = stop_signal();
  Progress progress("processing");
  options.process.stop = &stop;
  options.process.on_progress = [&](double share) { progress.update(share); };
  const v1::Status status = shard.count > 1 ? process_part(reader, config, shard, options.process)
                                            : process_recording(reader, config, options.process);
  progress.finish();
  if (shard.count > 1) {
    log::info("part {}/{} is in {}; `sarflow merge` joins the parts", shard.index, shard.count,
              options.process.output.string());
  }
  log_summary(status);
  return stop ? 1 : exit_code_of(status);
}

Command describe() {
  auto options = std::make_shared<Options>();
  Command command{
      .summary = "Process a recording at full speed, into a recording of reports",
      .details =
          "The reports equal those of `sarflow run` on the same data, whatever the number of "
          "threads, except\n"
          "that nothing is ever shed.\n"
          "  sarflow process flight.mcap -o reports.mcap\n"
          "  sarflow process flight.mcap -o near.mcap --config tuned.toml --range 3000 4500",
      .arguments = {{"RECORDING", &options->recording,
                     "An MCAP file with input packets, or the files of a split one", true},
                    {"-o,--output", &options->process.output, "The MCAP file to write", true},
                    {"--config", &options->config, "Use this config in place of the recording's"},
                    {"--maps", &options->process.display_products,
                     "Also write range-Doppler maps and chips, for `sarflow display`"},
                    {"--smooth", &options->process.smooth,
                     "Give each track its best estimate at every time, from its first detection"},
                    {"--tap", &options->process.taps,
                     "STAGE=FILE.npy: also write the complex data after range, azimuth or clutter"},
                    {"--shard", &options->shard,
                     "I/N: process share I of N, for `sarflow merge`. Under mpirun or srun, the rank"},
                    {"--force", &options->process.overwrite, "Replace the output if it exists"}},
      .run = [options] { return process(*options); }};
  add_span_arguments(command, options->span);
  options->overrides.declare(command);
  return command;
}

const Registration kRegistration("process", describe);

}  // namespace
}  // namespace sarflow::cli
