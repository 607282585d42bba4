#include <memory>

#include "pipeline/support/log.hpp"
#include "pipeline/support/progress.hpp"
#include "sarflow/error.hpp"
#include "tools/cli/play_arguments.hpp"
#include "tools/cli/stop_signal.hpp"
#include "tools/replay/sources.hpp"
#include "tools/simulate/packets.hpp"

namespace sarflow::cli {
namespace {

struct Options {
  std::filesystem::path scene;
  std::filesystem::path output;
  std::filesystem::path config;
  Assignments assignments;
  int seed = 0;
  bool force = false;
  PlayArguments play;
};

int simulate(const Options& options) {
  if (options.seed < 0) throw Error("--seed must be a whole number from 1 up");
  simulate::Scene scene = simulate::load_scene(options.scene, options.assignments, options.config);
  if (options.seed > 0) scene.seed = options.seed;
  const std::atomic<bool>& stop = stop_signal();
  Progress progress("simulating");
  if (options.output.empty()) {
    simulate::Simulator simulator(std::move(scene));
    const auto on_progress = [&](double share) { progress.update(share); };
    return replay::stream(simulator, options.play.options(), stop, {on_progress}) ? 0 : 1;
  }
  simulate::record_scene(
      std::move(scene), options.output, options.force,
      [&](double share) {
        if (stop) throw Error("stopped; no recording was made");
        progress.update(share);
      },
      options.play.options().pulses_per_packet);
  progress.finish();
  log::info("wrote {}", options.output.string());
  return 0;
}

Command describe() {
  auto options = std::make_shared<Options>();
  Command command{
      .summary = "Simulate a flight, into a recording or into a processor's sockets",
      .details =
          "The scene names its radar's config. With no -o, the pulses go to that config's endpoints.\n"
          "--set takes the keys of both files.\n"
          "  sarflow simulate config/scenes/road.toml -o road.mcap\n"
          "  sarflow run config/radars/road.toml & sarflow simulate config/scenes/road.toml",
      .arguments = {{"SCENE", &options->scene, "The flight, the ground and the targets, in TOML", true},
                    {"-o,--output", &options->output, "The MCAP file to write, with the truth in it"},
                    {"--config", &options->config,
                     "Use this config in place of the one that the scene names"},
                    set_argument(options->assignments),
                    {"--seed", &options->seed, "Use this seed, from 1 up, in place of the scene's"},
                    {"--force", &options->force, "Replace the output if it exists"}},
      .run = [options] { return simulate(*options); }};
  options->play.declare(command);
  return command;
}

const Registration kRegistration("simulate", describe);

}  // namespace
}  // namespace sarflow::cli
