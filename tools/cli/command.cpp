#include "tools/cli/command.hpp"

#include <fmt/core.h>

#include <CLI/CLI.hpp>
#include <list>
#include <map>

#include "pipeline/support/keep.hpp"
#include "pipeline/support/log.hpp"
#include "sarflow/version.hpp"
#include "tools/cli/commit.hpp"

namespace sarflow::cli {
namespace {

std::map<std::string, Command (*)()>& registry() {
  static std::map<std::string, Command (*)()> commands;
  return commands;
}

template <typename T>
void declare(CLI::App& app, const Argument& argument, T& target) {
  if constexpr (std::is_same_v<T, bool>) {
    app.add_flag(argument.name, target, argument.help);
  } else {
    CLI::Option* option = app.add_option(argument.name, target, argument.help)->required(argument.required);
    if (argument.one_value_each) option->allow_extra_args(false);
    if constexpr (std::is_same_v<T, std::size_t>) option->check(CLI::NonNegativeNumber.description(""));
    if constexpr (std::is_arithmetic_v<T> || std::is_same_v<T, std::string>) {
      if (target != T{}) option->capture_default_str();
    }
  }
}

}  // namespace

Registration::Registration(const char* name, Command (*describe)()) noexcept { registry()[name] = describe; }

int run_program(int argc, char** argv) {
  CLI::App app("Real-time moving-target detection and imaging for airborne multichannel SAR", "sarflow");
  app.set_version_flag("--version", fmt::format("sarflow {} (commit {})", version(), commit()));
  app.require_subcommand(1);
  app.fallthrough();
  app.add_flag_callback(
      "-v,--verbose", [] { log::set_level(log::Level::kDebug); }, "Log details as well");
  app.add_flag_callback(
      "-q,--quiet", [] { log::set_level(log::Level::kWarning); }, "Log only warnings and errors");

  std::list<std::pair<CLI::App*, Command>> commands;
  for (const auto& [name, describe] : registry()) {
    Command command = describe();
    CLI::App* sub = app.add_subcommand(name, command.summary)->footer(command.details);
    for (const Argument& argument : command.arguments) {
      std::visit([&](auto* target) { declare(*sub, argument, *target); }, argument.target);
    }
    commands.emplace_back(sub, std::move(command));
  }
  try {
    app.parse(argc, argv);
  } catch (const CLI::ParseError& error) {
    return app.exit(error) == 0 ? 0 : 2;
  }
  protect_inputs();
  for (const auto& [sub, command] : commands) {
    if (sub->parsed()) return command.run();
  }
  return 2;
}

}  // namespace sarflow::cli
