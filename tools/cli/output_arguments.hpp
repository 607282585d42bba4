#pragma once

#include "tools/cli/command.hpp"
#include "tools/export/relay.hpp"

namespace sarflow::cli {

/// The options that `export` and `bridge` share.
inline void add_output_arguments(Command& command, output::Options& options) {
  output::Labels& labels = options.labels;
  command.arguments.insert(
      command.arguments.end(),
      {{"--format", &options.format, "4607, ast, geojson, kml, csv or jsonl; by default a file's extension"},
       {"--reports", &options.reports,
        "tracks (the default), detections, roads, platform or, from a file, truth; 4607 always has "
        "detections"},
       {"--force", &options.force, "Replace the file if it exists"},
       {"--platform", &labels.platform, "The aircraft's name; 4607 holds 10 ASCII characters"},
       {"--mission", &labels.mission, "The mission's name; 4607 holds 12 ASCII characters"},
       {"--simulated", &labels.simulated, "Mark the reports as simulated"},
       {"--nationality", &labels.nationality, "4607: the country's two letters"},
       {"--classification", &labels.classification, "4607: from 1 (top secret) to 5 (unclassified)"},
       {"--job", &labels.job, "4607: the job ID"},
       {"--sac", &labels.sac, "ASTERIX: the system area code, 0 by default"},
       {"--sic", &labels.sic, "ASTERIX: the system identification code"}});
}

}  // namespace sarflow::cli
