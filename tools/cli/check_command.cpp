#include <fmt/core.h>

#include <memory>

#include "pipeline/record/recording.hpp"
#include "pipeline/support/progress.hpp"
#include "sarflow/error.hpp"
#include "tools/check/load.hpp"
#include "tools/check/summary.hpp"
#include "tools/check/survey.hpp"
#include "tools/cli/command.hpp"

namespace sarflow::cli {
namespace {

constexpr int kExitWarned = 3;

struct Options {
  std::filesystem::path config;
  std::filesystem::path recording;
  std::optional<double> speed_mps;
  Assignments assignments;
};

Survey survey_of(const std::filesystem::path& recording, const Config& config) {
  RecordingReader reader(recording);
  Progress progress("examining");
  return survey_recording(reader, config, [&](double share) { progress.update(share); });
}

int check(const Options& options) {
  if (options.speed_mps && !(*options.speed_mps > 0 && *options.speed_mps < 1e5)) {
    throw Error("--speed is not a possible speed. Give it in metres a second.");
  }
  const Config config = load_config(options.config, options.assignments);
  if (options.recording.empty()) {
    fmt::print("{} is valid.\n\n{}", options.config.string(), summarise(config, {options.speed_mps}));
    return 0;
  }
  const Survey survey = survey_of(options.recording, config);
  fmt::print("{} is valid.\n\n{}\n{}", options.config.string(),
             summarise(config, {options.speed_mps.value_or(survey.speed_mps), survey.delay_s}),
             summarise(survey.diagnosis, config.chain));
  if (!survey.scan.empty()) fmt::print("{:<20}{}\n", "Scan", survey.scan);
  RecordingReader reader(options.recording);
  fmt::print("{}", measure_load(reader, config));
  for (const std::string& warning : survey.warnings) fmt::print("\nWarning: {}\n", warning);
  return survey.warnings.empty() ? 0 : kExitWarned;
}

Command describe() {
  auto options = std::make_shared<Options>();
  return {
      .summary =
          "Validate a config, and print its resolution, swath, blind speeds, MDV, data rate and memory",
      .details =
          "With a recording, it also looks in the echoes for a wrong chirp direction, swapped I and Q and a\n"
          "reversed channel order, and measures how many of this machine's cores it needs.\n"
          "It exits with 1 for a bad config, and with 3 for a warning.\n"
          "  sarflow check radar.toml --speed 90\n"
          "  sarflow check radar.toml --with flight.mcap",
      .arguments = {{"CONFIG", &options->config, "The radar's TOML file", true},
                    set_argument(options->assignments),
                    {"--speed", &options->speed_mps, "The aircraft's speed in m/s, for the blind speeds"},
                    {"--with", &options->recording, "A recording to test the config against"}},
      .run = [options] { return check(*options); }};
}

const Registration kRegistration("check", describe);

}  // namespace
}  // namespace sarflow::cli
