#include <memory>

#include "pipeline/progress.hpp"
#include "pipeline/session/offline.hpp"
#include "tools/cli/session_support.hpp"
#include "tools/cli/stop_signal.hpp"

namespace sarflow::cli {
namespace {

struct Options {
  std::filesystem::path recording;
  std::filesystem::path config;
  Overrides overrides;
  ProcessOptions process;
};

int process(Options& options) {
  RecordingReader reader(options.recording);
  Config config = config_for(reader, options.recording, options.config);
  options.overrides.apply(config);
  keep_packet_memory();
  const std::atomic<bool>& stop = stop_signal();
  Progress progress("processing");
  options.process.stop = &stop;
  options.process.on_progress = [&](double share) { progress.update(share); };
  const v1::Status status = process_recording(reader, config, options.process);
  progress.finish();
  log_summary(status);
  return stop ? 1 : 0;
}

Command describe() {
  auto options = std::make_shared<Options>();
  Command command{.summary = "Process a recording at full speed, into a recording of reports",
                  .details =
                      "The reports equal those of `sarflow run` on the same data, whatever the number of "
                      "threads, except\n"
                      "that nothing is ever shed.\n"
                      "  sarflow process flight.mcap -o reports.mcap\n"
                      "  sarflow process flight.mcap -o near.mcap --config tuned.toml --range 3000 4500",
                  .arguments = {{"RECORDING", &options->recording, "An MCAP file with input packets", true},
                                {"-o,--output", &options->process.output, "The MCAP file to write", true},
                                {"--config", &options->config, "Use this config in place of the recording's"},
                                {"--maps", &options->process.display_products,
                                 "Also write range-Doppler maps and chips, for `sarflow display`"},
                                {"--force", &options->process.overwrite, "Replace the output if it exists"}},
                  .run = [options] { return process(*options); }};
  options->overrides.declare(command);
  return command;
}

const Registration kRegistration("process", describe);

}  // namespace
}  // namespace sarflow::cli
