#include <fmt/core.h>

#include <memory>

#include "pipeline/support/draft.hpp"
#include "pipeline/support/file.hpp"
#include "pipeline/support/text.hpp"
#include "sarflow/error.hpp"
#include "tools/cli/command.hpp"
#include "tools/score/report.hpp"

namespace sarflow::cli {
namespace {

struct Options {
  score::Job job;
  bool json = false;
  std::filesystem::path plot;
  bool force = false;
};

int score_reports(const Options& options) {
  if (!options.plot.empty()) {
    if (lower_case(options.plot.extension().string()) != ".png")
      throw Error(fmt::format("the plot is a PNG. End the name {} in .png", options.plot.string()));
    Draft::check(options.plot, options.force);
  }
  const score::Score score = score::score_recording(options.job);
  fmt::print("{}", options.json ? score::json_report(score) : score::report(score));
  if (options.plot.empty()) return 0;
  Draft draft(options.plot, options.force);
  OutputFile file(draft.path(), false);
  file.append({score::plot(score)});
  file.close();
  draft.commit();
  return 0;
}

Command describe() {
  auto options = std::make_shared<Options>();
  score::Job& job = options->job;
  return {
      .summary = "Compare detections and tracks with a simulation's truth, or with GPS and AIS logs",
      .details =
          "The first line names every lost target, and every misplaced, split or false track.\n"
          "  sarflow score reports.mcap --plot score.png\n"
          "  sarflow score reports.mcap --truth van.gpx car.nmea harbour.ais --json",
      .arguments = {{"REPORTS", &job.reports, "An MCAP file with reports, or the files of a split one", true},
                    {"--truth", &job.logs, "Logs of real targets: GPX, NMEA 0183, AIS or CSV"},
                    {"--clock-offset", &job.clock_offset_s, "Seconds to add to the logs' times"},
                    {"--json", &options->json, "Print JSON in place of the text"},
                    {"--plot", &options->plot, "FILE.png: also draw the truth, the tracks and their errors"},
                    {"--force", &options->force, "Replace the plot if it exists"},
                    set_argument(job.assignments)},
      .run = [options] { return score_reports(*options); }};
}

const Registration kRegistration("score", describe);

}  // namespace
}  // namespace sarflow::cli
