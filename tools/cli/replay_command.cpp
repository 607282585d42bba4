#include <memory>

#include "pipeline/session/offline.hpp"
#include "pipeline/support/progress.hpp"
#include "tools/cli/play_arguments.hpp"
#include "tools/cli/stop_signal.hpp"
#include "tools/replay/sources.hpp"

namespace sarflow::cli {
namespace {

struct Options {
  std::vector<std::filesystem::path> recording;
  std::filesystem::path config;
  Assignments assignments;
  bool loop = false;
  PlayArguments play;
};

int replay(const Options& options) {
  RecordingReader reader(options.recording);
  const Config config = config_for(reader, options.config, options.assignments);
  Progress progress("replaying");
  const auto on_progress = [&](double share) { progress.update(share); };
  const bool whole = replay::replay(reader, config.ingest, options.play.options(), options.loop,
                                    stop_signal(), {on_progress});
  return whole || options.loop ? 0 : 1;
}

Command describe() {
  auto options = std::make_shared<Options>();
  Command command{
      .summary = "Play a recording's packets into a processor's sockets",
      .details =
          "The packets go to the config's endpoints as they were received, faults included. It waits for a\n"
          "processor that is absent or behind.\n"
          "  sarflow info flight.mcap --print-config > radar.toml\n"
          "  sarflow run radar.toml --no-record & sarflow replay flight.mcap --speed 2",
      .arguments = {{"RECORDING", &options->recording,
                     "An MCAP file with input packets, or the files of a split one", true},
                    {"--config", &options->config,
                     "Take the endpoints from this config, not the recording's"},
                    set_argument(options->assignments),
                    {"--loop", &options->loop,
                     "Repeat until Ctrl-C. The processor sees each lap as a restart"}},
      .run = [options] { return replay(*options); }};
  options->play.declare(command);
  return command;
}

const Registration kRegistration("replay", describe);

}  // namespace
}  // namespace sarflow::cli
