#include "pipeline/config/reload.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <set>
#include <sstream>

#include "pipeline/config/config_keys.hpp"
#include "pipeline/config/toml_assign.hpp"
#include "pipeline/support/text.hpp"
#include "sarflow/error.hpp"

namespace sarflow {
namespace {

// The other keys size the buffers and the transforms, or the state that each track keeps. read_tuning() has
// the same list.
constexpr auto kChangeable = std::to_array<std::string_view>(
    {"detect.false_alarm_rate", "detect.focus_filters", "track.coast_s", "track.stop_s",
     "track.manoeuvre_mps2", "track.cruise_mps2", "track.amend_detections", "track.exclude"});

bool is_changeable(std::string_view key) {
  return std::ranges::count(kChangeable, trimmed(key.substr(0, key.find_first_of("=[")))) > 0;
}

std::string config_text_of(const std::filesystem::path& path) {
  return decode_text(read_file(path, kMostTomlBytes), path.string()).text;
}

toml::table tables_of(const std::string& text, const std::filesystem::path& path,
                      const Assignments& assignments) {
  toml::table file = parse_toml(text, path.string());
  for (const std::string& assignment : assignments) assign_key(file, assignment);
  return file;
}

void find_changes(const toml::table& before, const toml::table& after, const std::string& prefix,
                  std::set<std::string>& changed) {
  const toml::table none;
  for (const toml::table* table : {&before, &after}) {
    for (const auto& [key, node] : *table) {
      const std::string name = prefix + std::string(key.str());
      const auto old_value = before[key.str()];
      const auto new_value = after[key.str()];
      // [track] may come and go, since it has only defaults. Other tables turn a stage on.
      if ((old_value.is_table() && new_value.is_table()) || (name == "track" && node.is_table())) {
        find_changes(old_value.is_table() ? *old_value.as_table() : none,
                     new_value.is_table() ? *new_value.as_table() : none, name + '.', changed);
      } else if (old_value.is_number() && new_value.is_number()
                     ? old_value.value<double>() != new_value.value<double>()
                     : toml::array(old_value) != toml::array(new_value)) {
        changed.insert(name);
      }
    }
  }
}

}  // namespace

Reloader::Reloader(std::filesystem::path path, Assignments assignments)
    : path_(std::move(path)), assignments_(std::move(assignments)) {
  if (is_regular_file(path_)) first_text_ = config_text_of(path_);
}

std::string Reloader::read() const {
  if (!is_regular_file(path_))
    throw Error(fmt::format("{} is not a file that can be read again", path_.string()));
  const toml::table now = tables_of(config_text_of(path_), path_, assignments_);
  std::set<std::string> changed;
  find_changes(tables_of(first_text_, path_, assignments_), now, "", changed);
  std::erase_if(changed, is_changeable);
  if (!changed.empty()) {
    throw Error(fmt::format("{} cannot change without a restart. Only these can: {}",
                            fmt::join(changed, ", "), fmt::join(kChangeable, ", ")));
  }
  toml::table keys{{"detect", toml::table()}, {"track", toml::table()}};
  for (const std::string_view key : kChangeable) {
    const std::size_t dot = key.find('.');
    if (const auto value = now.at_path(key))
      keys[key.substr(0, dot)].as_table()->insert(key.substr(dot + 1), value);
  }
  return (std::ostringstream() << keys << '\n').str();
}

Tuning read_tuning(std::string_view keys, const Config& config) {
  Config read;
  KeyTable root;
  declare_detect_keys(root, read);
  declare_track_keys(root, read);
  Assignments assignments;
  std::ranges::copy_if(config.assignments, std::back_inserter(assignments), is_changeable);
  read_toml(keys, "the changed keys", root, assignments);

  const DetectSettings detect = read.chain.detect.value_or(DetectSettings{});
  Tuning tuning{config.chain.detect.value_or(detect)};
  tuning.detect.false_alarm_rate = detect.false_alarm_rate;
  tuning.detect.focus_filters = detect.focus_filters;
  TrackSettings track = config.track;
  track.coast_s = read.track.coast_s;
  track.stop_s = read.track.stop_s;
  track.manoeuvre_mps2 = read.track.manoeuvre_mps2;
  track.cruise_mps2 = read.track.cruise_mps2;
  track.amend_detections = read.track.amend_detections;
  track.excluded = read.track.excluded;
  tuning.track = std::make_shared<TrackSettings>(std::move(track));
  return tuning;
}

}  // namespace sarflow
