#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <cstdio>
#include <memory>
#include <thread>

#include "pipeline/support/progress.hpp"
#include "tools/cli/command.hpp"
#include "tools/cli/demo/demo.hpp"
#include "tools/cli/demo/examples.hpp"
#include "tools/cli/stop_signal.hpp"
#include "tools/display/display.hpp"

namespace sarflow::cli {
namespace {

struct Options {
  std::string name = "road";
  double speed = 1;
  Assignments assignments;
};

/// The scan's demo also shows what a road map adds, unless `--set scene.roads=` gives another or none.
bool gets_road_map(const Options& options) {
  return options.name == "scan" &&
         std::ranges::none_of(options.assignments, [](const std::string& assignment) {
           return assignment.starts_with("scene.roads");
         });
}

int fly(const Options& options) {
  simulate::Scene scene = demo::find_scene(options.name, options.assignments);
  if (gets_road_map(options)) scene.config.track.roads = demo::road_map_of(scene);
  const std::atomic<bool>& stop = stop_signal();
  demo::Demo demo(scene);
  display::Display display({.sources = {demo.publish_endpoint()}});
  fmt::print("Flying \"{}\" for {:g} s. Watch it at {}\n", options.name, scene.duration_s, display.address());
  if (gets_road_map(options)) fmt::print("The tracker has a map of the roads.\n");
  std::fflush(stdout);

  // Maps and chips cost time, which is wasted unless someone stays to watch.
  const bool stays = isatty(STDIN_FILENO) != 0 && isatty(STDOUT_FILENO) != 0;
  auto tape = stays ? std::make_unique<demo::Tape>(scene) : nullptr;

  Progress progress("flying");
  const replay::Observers observers{
      .on_progress = [&](double share) { progress.update(share); },
      .on_truth = [&](std::string_view truth) { display.offer(kTruthTopic, truth); }};
  const std::string findings = demo.run(options.speed, stop, observers, tape.get());
  progress.finish();
  fmt::print("\n{}", findings);

  if (!stop && stays) {
    const std::optional<std::filesystem::path> file = tape->close();
    if (file) display.replay(*file);
    tape.reset();  // Now, so that nothing is left behind however the program ends.
    fmt::print("\nThe display {} at {} until Ctrl-C.\n", file ? "replays the flight" : "stays",
               display.address());
    while (!stop) std::this_thread::sleep_for(std::chrono::milliseconds(100));
  }
  return 0;
}

Command describe() {
  auto options = std::make_shared<Options>();
  std::string details =
      "It also serves the display. On a terminal that replays the flight afterwards, until Ctrl-C.\n"
      "The scenes that are built in:";
  for (const demo::Example& example : demo::examples()) {
    details += fmt::format("\n  {:<14}{}", example.name, example.summary);
  }
  return {
      .summary = "Stream a simulated flight through the processor, and print the targets beside the truth",
      .details = details,
      .arguments = {{"NAME", &options->name, "One of the scenes below, or a scene file"},
                    set_argument(options->assignments),
                    {"--speed", &options->speed, "Times the real pace; 0 is as fast as it goes"}},
      .run = [options] { return fly(*options); }};
}

const Registration kRegistration("demo", describe);

}  // namespace
}  // namespace sarflow::cli
