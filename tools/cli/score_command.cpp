#include <fmt/core.h>

#include <memory>

#include "tools/cli/command.hpp"
#include "tools/score/scorer.hpp"

namespace sarflow::cli {
namespace {

Command describe() {
  auto path = std::make_shared<std::filesystem::path>();
  return {.summary = "Compare a simulated run's detections and tracks with the truth",
          .details =
              "Honest sigmas give an error / sigma near 1, with 99.7% of the errors within 3 sigma.\n"
              "  sarflow simulate config/scenes/road.toml -o road.mcap\n"
              "  sarflow process road.mcap -o reports.mcap\n"
              "  sarflow score reports.mcap",
          .arguments = {{"REPORTS", path.get(), "What `sarflow process` made of a simulation", true}},
          .run = [path] {
            fmt::print("{}", score::report(score::score_recording(*path)));
            return 0;
          }};
}

const Registration kRegistration("score", describe);

}  // namespace
}  // namespace sarflow::cli
