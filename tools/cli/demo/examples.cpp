#include "tools/cli/demo/examples.hpp"

#include <fmt/core.h>

#include <map>

#include "pipeline/support/text.hpp"
#include "sarflow/error.hpp"

namespace sarflow::demo {
namespace {

/// By path within config/.
const std::map<std::string, std::string_view>& files() {
  static const std::map<std::string, std::string_view> all{
#include "embedded_files.inc"
  };
  return all;
}

}  // namespace

std::vector<Example> examples() {
  std::vector<Example> all;
  for (const auto& [path, text] : files()) {
    if (!path.starts_with("scenes/")) continue;
    const std::string_view comment = text.substr(1, text.find('\n'));
    all.push_back({std::filesystem::path(path).stem().string(), std::string(trimmed(comment))});
  }
  return all;
}

simulate::Scene find_scene(const std::string& name, const Assignments& assignments) {
  if (const auto found = files().find("scenes/" + name + ".toml"); found != files().end()) {
    return simulate::parse_scene(found->second, found->first, assignments,
                                 [](const std::filesystem::path& named, const Assignments& own) {
                                   const auto built_in = files().find(named.lexically_normal().string());
                                   return built_in == files().end()
                                              ? load_config(named, own)
                                              : parse_config(built_in->second, built_in->first, own);
                                 });
  }
  if (std::filesystem::is_regular_file(name)) return simulate::load_scene(name, assignments);
  std::vector<std::string> names;
  for (const Example& example : examples()) names.push_back(example.name);
  throw Error(fmt::format("there is no demo or scene file \"{}\". Use one of: {}", name, joined(names)));
}

}  // namespace sarflow::demo
