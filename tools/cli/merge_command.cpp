#include <fmt/core.h>

#include <memory>

#include "pipeline/shard/shard.hpp"
#include "pipeline/support/progress.hpp"
#include "sarflow/error.hpp"
#include "tools/cli/session_support.hpp"
#include "tools/cli/stop_signal.hpp"

namespace sarflow::cli {
namespace {

struct Options {
  std::vector<std::string> parts;
  Assignments assignments;
  ProcessOptions merge;
};

int merge(Options& options) {
  for (const std::string& assignment : options.assignments) {
    if (assignment.starts_with("track.") || assignment.starts_with("scene.roads")) continue;
    throw Error(
        fmt::format("the parts are already detected, so --set {} cannot apply. Give it to `sarflow process`; "
                    "`merge` takes "
                    "the keys of [track], and scene.roads",
                    assignment));
  }
  const std::vector<std::filesystem::path> paths(options.parts.begin(), options.parts.end());
  Progress progress("merging");
  options.merge.stop = &stop_signal();
  options.merge.on_progress = [&](double share) { progress.update(share); };
  const v1::Status status = merge_parts(paths, options.merge, options.assignments);
  progress.finish();
  log_summary(status);
  return 0;
}

Command describe() {
  auto options = std::make_shared<Options>();
  return {.summary = "Join the parts of a sharded `process`, and track across them",
          .details =
              "The parts may come in any order. One that is missing or unfinished is named, and can be run "
              "again\n"
              "alone with --shard.\n"
              "  mpirun -n 8 sarflow process flight.mcap -o reports.mcap\n"
              "  sarflow merge reports.part-*.mcap -o reports.mcap",
          .arguments = {{"PART", &options->parts, "Every part of one job", true},
                        {"-o,--output", &options->merge.output, "The MCAP file to write", true},
                        set_argument(options->assignments),
                        {"--smooth", &options->merge.smooth,
                         "Give each track its best estimate at every time, from its first detection"},
                        {"--force", &options->merge.overwrite, "Replace the output if it exists"}},
          .run = [options] { return merge(*options); }};
}

const Registration kRegistration("merge", describe);

}  // namespace
}  // namespace sarflow::cli
