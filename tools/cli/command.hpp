#pragma once

// How a subcommand declares itself. CLI11 does the parsing, but only command.cpp includes it, because it adds
// a quarter of a minute to the build of every file that does.

#include <filesystem>
#include <functional>
#include <optional>
#include <string>
#include <variant>
#include <vector>

namespace sarflow::cli {

struct Argument {
  /// "FILE" for a positional argument, "-o,--output" for an option.
  std::string name;
  /// Receives the value; its value beforehand is the default. A bool makes a flag.
  std::variant<bool*, int*, std::size_t*, double*, std::optional<double>*, std::string*,
               std::filesystem::path*, std::vector<double>*, std::vector<std::string>*,
               std::vector<std::filesystem::path>*>
      target;
  std::string help;
  bool required = false;
  bool one_value_each = false;  ///< A list that takes one value each time the option is given.
};

/// For every command that reads a config or a scene.
[[nodiscard]] inline Argument set_argument(std::vector<std::string>& assignments) {
  return {.name = "--set",
          .target = &assignments,
          .help = "TABLE.KEY=VALUE: use this in place of the file's value. It may be repeated",
          .one_value_each = true};
}

struct Command {
  std::string summary;
  std::string details;  ///< Ends the command's --help: examples, and what the summary leaves out.
  std::vector<Argument> arguments;
  std::function<int()> run;  ///< Returns the exit code, or throws Error. It owns the arguments' targets.
};

/// Adds a subcommand to the program. Each command's file defines one of these.
struct Registration {
  Registration(const char* name, Command (*describe)()) noexcept;
};

/// Parses the command line and runs the chosen command.
int run_program(int argc, char** argv);

}  // namespace sarflow::cli
