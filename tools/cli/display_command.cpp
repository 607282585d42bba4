#include <fmt/core.h>

#include <cstdio>
#include <cstdlib>
#include <memory>
#include <thread>

#include "tools/cli/access_arguments.hpp"
#include "tools/cli/stop_signal.hpp"
#include "tools/display/display.hpp"

namespace sarflow::cli {
namespace {

int serve(display::Settings settings) {
  // Not an option, because every user of the machine can read a command line.
  if (const char* const token = std::getenv("SARFLOW_DISPLAY_TOKEN")) settings.token = token;
  const std::atomic<bool>& stop = stop_signal();
  const display::Display display(std::move(settings));
  fmt::print("{}\n", display.address());
  std::fflush(stdout);
  while (!stop) std::this_thread::sleep_for(std::chrono::milliseconds(100));
  return 0;
}

Command describe() {
  auto settings = std::make_shared<display::Settings>();
  Command command{
      .summary = "Show a running processor, or a file of its reports, in a browser",
      .details =
          "Prints the page's address and serves it until interrupted. It needs no internet.\n"
          "Beyond loopback the address holds a random token; set SARFLOW_DISPLAY_TOKEN to choose it.\n"
          "  sarflow display tcp://127.0.0.1:27000\n"
          "  sarflow display out.mcap\n"
          "  sarflow display flight-*.mcap",
      .arguments = {{"SOURCE", &settings->sources,
                     "The processor's publish endpoint, an MCAP file, or the files of a split recording",
                     true},
                    {"--listen", &settings->listen,
                     "HOST or HOST:PORT; with no port, 8470 or else any that is free"},
                    {"--tiles", &settings->tiles, "A base map's tile URL, with {z}, {x} and {y}"},
                    {"--tiles-credit", &settings->tiles_credit, "The credit that the tiles' owner asks for"}},
      .run = [settings] { return serve(*settings); }};
  add_access_arguments(command, settings->access);
  return command;
}

const Registration kRegistration("display", describe);

}  // namespace
}  // namespace sarflow::cli
