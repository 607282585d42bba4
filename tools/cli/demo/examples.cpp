#include "tools/cli/demo/examples.hpp"

#include <fmt/core.h>

#include <map>
#include <set>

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

std::shared_ptr<const RoadMap> road_map_of(const simulate::Scene& scene) {
  const Earth& earth = scene.config.earth;
  std::set<std::vector<std::vector<double>>> known;
  std::vector<RoadLine> lines;
  for (const simulate::Traffic& lane : scene.traffic) {
    // The lanes of a road share its centre line, whichever way they run.
    if (!known.insert(lane.path_m).second) continue;
    known.emplace(lane.path_m.rbegin(), lane.path_m.rend());
    lines.push_back({.road = static_cast<std::uint32_t>(lines.size() + 1)});
    for (const std::vector<double>& east_north_m : lane.path_m) {
      const Vec3 point_m{east_north_m[0], east_north_m[1], 0};
      lines.back().points_m.push_back(point_m - earth.height_above_ground_m(point_m) * earth.up(point_m));
    }
  }
  return std::make_shared<const RoadMap>(std::move(lines));
}

}  // namespace sarflow::demo
