// [track].

#include <fmt/format.h>

#include <algorithm>
#include <set>

#include "pipeline/config/config_keys.hpp"

namespace sarflow {
namespace {

constexpr std::size_t kMostClasses = 32;
constexpr std::size_t kMostAreas = 1024;

void declare_class(KeyTable& keys, ClassChange& row) {
  const auto number = [&](const char* name, std::optional<double>& value, double low, double high,
                          const char* help) {
    keys.key(name, value, help).range(low, high).fallback("the row's");
  };
  keys.key("name", row.name, "A built-in class to change, or a new one.").required();
  keys.key("like", row.like,
           "The built-in class that a new one takes its group, its medium and its other values from.")
      .fallback("\"car\"");
  number("share", row.share, 1e-6, 1e6, "Its prior weight among the classes.");
  number("length_m", row.length_m, 0.01, 1e4, "The median.");
  number("length_spread", row.length_spread, 0.01, 3, "The sigma of the length's natural logarithm.");
  number("width_m", row.width_m, 0.01, 1e3, "At the median length.");
  number("height_m", row.height_m, 0, 1e3, "Likewise.");
  number("gap_m", row.gap_m, 0, 1e3, "Between neighbouring scatterers that shine.");
  number("headway_s", row.headway_s, 0, 1e3, "The least that it commonly leaves to the one ahead.");
  number("speed_mps", row.speed_mps, 0.01, 1e4, "Any speed up to this is common.");
  number("max_speed_mps", row.max_speed_mps, 0.01, 1e4, "It is never faster.");
  number("cruise_mps2", row.cruise_mps2, 0.001, 100, "Its acceleration while it tries to hold its velocity.");
  number("manoeuvre_mps2", row.manoeuvre_mps2, 0.01, 100, "The same when it brakes or turns.");
  number("sway_mps", row.sway_mps, 0, 100,
         "The speed of its parts against each other: limbs, or a rolling hull.");
  keys.check([&row](const KeyTable& self) {
    // The name goes into tables, labels and other formats as it is.
    if (row.name.empty() || row.name.size() > 32 ||
        row.name.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789_-") != std::string::npos)
      self.refuse("name",
                  "must be 1 to 32 small letters, digits, hyphens or underscores, such as \"bicycle\".");
    std::vector<std::string> names;
    for (const TargetClass& each : built_in_classes()) names.push_back(each.name);
    if (row.like.empty()) return;
    if (std::ranges::count(names, row.like) == 0)
      self.refuse("like", fmt::format("is \"{}\". Use one of {}.", row.like, fmt::join(names, ", ")));
    if (std::ranges::count(names, row.name) > 0)
      self.refuse("like",
                  fmt::format("cannot change the built-in class \"{}\". Leave it out, or choose a new name.",
                              row.name));
  });
}

void declare_area(KeyTable& keys, ExcludedArea& area) {
  keys.key("latitude_deg", area.centre.latitude_deg, "Of its centre.").range(-90, 90).required();
  keys.key("longitude_deg", area.centre.longitude_deg, "Likewise.").range(-180, 360).required();
  keys.key("radius_m", area.radius_m,
           "Add the height of what stands there, since that lays over towards the radar.")
      .range(0.01, 1e6)
      .required();
}

void check_names(const KeyTable& keys, const TrackSettings& track) {
  std::set<std::string> words;
  for (const ClassChange& change : track.classes) {
    if (!words.insert(change.name).second)
      keys.refuse("class", fmt::format("has \"{}\" twice. Join the two tables.", change.name));
  }
  for (const TargetClass& row : built_in_classes()) words.insert({row.group, row.name});
  for (const std::string& word : track.targets) {
    if (!words.contains(word))
      keys.refuse("targets", fmt::format("has \"{}\". Use any of {}.", word, fmt::join(words, ", ")));
  }
}

}  // namespace

void declare_track_keys(KeyTable& root, Config& config) {
  TrackSettings& track = config.track;
  KeyTable& keys = root.table("track", "The tracker, which follows detection.");
  keys.key("enabled", track.enabled,
           "Turn it off for detections alone. `Status.false_alarm_rate` is then not measured.");
  keys.key("targets", track.targets,
           "What to expect: any of \"people\", \"vehicles\", \"ships\" and \"aircraft\", or the names of "
           "classes.")
      .items(1, 2 * kMostClasses)
      .fallback("all but people; people in place of vehicles if `[detect]` allows no speed over 9 m/s");
  keys.key("coast_s", track.coast_s, "A track closes after this long without a detection.").range(0, 600);
  keys.key(
          "manoeuvre_mps2", track.manoeuvre_mps2,
          "The usual acceleration of a target that brakes or turns. It sets the width of the gates. This and "
          "the next two are a car's, and the other classes keep their ratios to them.")
      .range(0.01, 100)
      .fallback("3");
  keys.key("cruise_mps2", track.cruise_mps2,
           "The usual acceleration of a driver who holds speed and lane, on each axis.")
      .range(0.001, 100)
      .fallback("0.2");
  keys.key("gap_m", track.gap_m,
           "Echoes with one velocity and no wider gap along the heading are one body. If it is given, it "
           "holds for people too, and under 1.8 m they are expected.")
      .range(0, 1000)
      .fallback("5.5");
  keys.key("stop_s", track.stop_s, "A vehicle that stops keeps its id if it moves off within this time.")
      .range(0, 600);
  keys.key("amend_detections", track.amend_detections,
           "A track corrects the fold, lobe and position of its detections. Turn it off for an outside "
           "tracker: the detections are then those of a run with no tracker, but for `track_id`.");
  keys.key("shadows", track.shadows,
           "With one channel, places a track by [its shadow](tracking.md#shadows), where one can be seen.");
  keys.tables("class", track.classes, kMostClasses,
              "Changes or adds a row of [the class table](tracking.md#classes).", declare_class);
  keys.tables(
      "exclude", track.excluded, kMostAreas,
      "A disc of ground whose detections start no track and join none, as round a wind turbine. They are "
      "still published.",
      declare_area);
  keys.check([&track](const KeyTable& self) { check_names(self, track); });
}

}  // namespace sarflow
