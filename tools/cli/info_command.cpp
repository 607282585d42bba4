#include <fmt/core.h>

#include <memory>

#include "pipeline/session/offline.hpp"
#include "pipeline/support/progress.hpp"
#include "sarflow/error.hpp"
#include "tools/cli/command.hpp"
#include "tools/info/calibration.hpp"
#include "tools/info/info.hpp"

namespace sarflow::cli {
namespace {

struct Options {
  std::vector<std::filesystem::path> files;
  Assignments assignments;
  bool print_config = false;
  bool calibration = false;
  bool verify = false;
};

std::uint64_t read_all(RecordingReader& reader) {
  Progress progress("verifying");
  std::uint64_t messages = 0;
  for (; reader.next(); ++messages) progress.update(reader.progress());
  return messages;
}

int info(const Options& options) {
  if (!options.assignments.empty() && !options.print_config && !options.calibration)
    throw Error("--set changes only what --print-config or --calibration prints. Give one of those");
  if (options.calibration && (options.print_config || options.verify))
    throw Error("--calibration prints nothing else. Leave out --print-config and --verify");
  RecordingReader reader(options.files);
  if (options.calibration) {
    fmt::print("{}", inspect::calibration_table(reader, options.assignments));
    return 0;
  }
  const std::uint64_t messages = options.verify ? read_all(reader) : 0;
  const bool sound = reader.index().finished && reader.damage().stretches == 0 && !reader.has_hole();
  if (options.print_config) {
    fmt::print("{}", options.assignments.empty() ? reader.config_text()
                                                 : config_for(reader, {}, options.assignments).text);
  } else {
    fmt::print("{}", inspect::describe_recording(reader));
    if (options.verify)
      fmt::print("\n{} messages can be read{}\n", messages, sound ? ", and no checksum fails" : "");
  }
  return options.verify && !sound ? 1 : 0;
}

Command describe() {
  auto options = std::make_shared<Options>();
  return {.summary = "Tell what a recording holds",
          .details =
              "  sarflow info flight.mcap\n"
              "  sarflow info flight.mcap --verify\n"
              "  sarflow info flight.mcap --print-config > radar.toml\n"
              "  sarflow info flight.mcap --calibration >> radar.toml",
          .arguments = {{"FILE", &options->files, "An MCAP file, or the files of a split recording", true},
                        set_argument(options->assignments),
                        {"--verify", &options->verify,
                         "Test every checksum. Exits with 1 if it is damaged, cut short or has a hole"},
                        {"--calibration", &options->calibration,
                         "Print the channels' responses and the mount's angles, as config keys"},
                        {"--print-config", &options->print_config, "Print only the config that is inside"}},
          .run = [options] { return info(*options); }};
}

const Registration kRegistration("info", describe);

}  // namespace
}  // namespace sarflow::cli
