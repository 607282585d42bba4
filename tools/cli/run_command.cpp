#include <memory>

#include "pipeline/config/reload.hpp"
#include "pipeline/session/live_session.hpp"
#include "pipeline/support/log.hpp"
#include "tools/cli/session_support.hpp"
#include "tools/cli/stop_signal.hpp"
#include "tools/run/metrics.hpp"

namespace sarflow::cli {
namespace {

struct Options {
  std::filesystem::path config;
  Overrides overrides;
  bool force = false;
  bool no_record = false;
};

int run(const Options& options) {
  std::atomic<bool>& reload = reload_signal();
  const Reloader reloader(options.config, options.overrides.assignments);
  Config config = load_config(options.config, options.overrides.assignments);
  options.overrides.apply(config);
  if (options.no_record) config.record_path.clear();
  // The flight goes on when the terminal or the ssh link that started it hangs.
  log::never_wait();
  keep_packet_memory();
  const std::atomic<bool>& stop = stop_signal();
  std::optional<MetricsEndpoint> metrics;
  if (!config.metrics_listen.empty()) metrics.emplace(config.metrics_listen);
  const auto on_status = [&metrics](const v1::Status& status) {
    if (metrics) metrics->update(status);
  };
  const auto take_reload = [&] {
    return reload.exchange(false) ? std::optional(reloader.read()) : std::nullopt;
  };
  LiveSession session(
      config, {.overwrite_recording = options.force, .on_status = on_status, .take_reload = take_reload});
  const v1::Status last = session.run(stop);
  log_summary(last);
  return exit_code_of(last);
}

Command describe() {
  auto options = std::make_shared<Options>();
  Command command{
      .summary = "Process a live stream: pulses in on sockets, reports out",
      .details =
          "Binds the config's endpoints, and runs until every port has had an End packet. Ctrl-C or SIGTERM\n"
          "finishes what was received and exits; a second one exits at once. It exits with 3 if the "
          "recording\n"
          "is incomplete. SIGHUP reads the thresholds of [detect] and [track] again.\n"
          "  sarflow run radar.toml\n"
          "  sarflow watch tcp://127.0.0.1:27000     (in another terminal)",
      .arguments = {{"CONFIG", &options->config, "The radar and the job, in TOML", true},
                    {"--force", &options->force,
                     "Move a recording that is at record.path aside, to NAME.old1.mcap"},
                    {"--no-record", &options->no_record,
                     "Ignore record.path, as for the replay of that recording"}},
      .run = [options] { return run(*options); }};
  options->overrides.declare(command);
  return command;
}

const Registration kRegistration("run", describe);

}  // namespace
}  // namespace sarflow::cli
