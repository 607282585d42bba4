#include <fmt/core.h>
#include <unistd.h>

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

int fly(const Options& options) {
  const simulate::Scene scene = demo::find_scene(options.name, options.assignments);
  const std::atomic<bool>& stop = stop_signal();
  demo::Demo demo(scene);
  display::Display display({.source = demo.publish_endpoint()});
  fmt::print("Flying \"{}\" for {:g} s. Watch it at {}\n", options.name, scene.duration_s, display.address());
  std::fflush(stdout);

  Progress progress("flying");
  const replay::Observers observers{
      .on_progress = [&](double share) { progress.update(share); },
      .on_truth = [&](std::string_view truth) { display.offer(kTruthTopic, truth); }};
  const std::string findings = demo.run(options.speed, stop, observers);
  progress.finish();
  fmt::print("\n{}", findings);

  if (!stop && isatty(STDIN_FILENO) != 0 && isatty(STDOUT_FILENO) != 0) {
    fmt::print("\nThe display stays at {} until Ctrl-C.\n", display.address());
    while (!stop) std::this_thread::sleep_for(std::chrono::milliseconds(100));
  }
  return 0;
}

Command describe() {
  auto options = std::make_shared<Options>();
  std::string details =
      "It also serves the display. On a terminal that stays up after the flight, until Ctrl-C.\n"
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
