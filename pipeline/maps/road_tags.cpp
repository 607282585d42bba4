#include "pipeline/maps/road_tags.hpp"

#include <algorithm>

#include "pipeline/support/text.hpp"

namespace sarflow {
namespace {

constexpr std::string_view kDrivenClasses =
    " motorway motorway_link trunk trunk_link primary primary_link secondary secondary_link tertiary "
    "tertiary_link unclassified residential living_street service road unknown busway bus_guideway raceway "
    "escape track track_grade1 track_grade2 track_grade3 track_grade4 track_grade5 ";
constexpr std::string_view kUndrivenClasses =
    " footway path steps cycleway bridleway pedestrian corridor platform elevator ladder via_ferrata "
    "crossing "
    "bus_stop services rest_area traffic_island proposed planned construction abandoned disused razed no "
    "rail "
    "light_rail subway tram monorail narrow_gauge miniature_railway funicular rack river stream canal drain ";
// A line with one of these, and no class of road, is something else.
constexpr std::string_view kOtherKeys =
    " railway waterway aerialway aeroway barrier man_made power natural boundary building route landuse "
    "leisure ";
constexpr std::string_view kCoverKeys = " tunnel covered indoor ";
constexpr std::string_view kOsmIdKeys = " osm_id osmid osm_way_id @id ";
constexpr std::string_view kDenials = " no f false 0 none nan ";

bool is_among(std::string_view word, std::string_view words) {
  return !word.empty() && words.find(' ' + std::string(word) + ' ') != std::string_view::npos;
}

/// The runs of letters, digits and underscores. OSMnx joins ways, and lists their values as Python does.
std::vector<std::string> words_of(std::string_view value) {
  std::vector<std::string> words(1);
  for (const char letter : lower_case(value)) {
    if (std::isalnum(static_cast<unsigned char>(letter)) != 0 || letter == '_') {
      words.back() += letter;
    } else {
      words.emplace_back();
    }
  }
  std::erase(words, "");
  return words;
}

using Tags = decltype(MapFeature::tags);

/// GDAL packs the rarer tags into one field, as "key"=>"value", and other tools as "key":"value".
void unpack_tags(std::string_view packed, Tags& tags) {
  std::vector<std::string> texts;
  bool quoted = false;
  for (std::size_t at = 0; at < packed.size(); ++at) {
    if (packed[at] == '"') {
      quoted = !quoted;
      if (quoted) texts.emplace_back();
      // A key whose value has no quotes.
      if (!quoted && texts.size() % 2 == 1 &&
          packed.find('"', at + 1) != packed.find_first_not_of("=>: ", at + 1))
        texts.pop_back();
    } else if (quoted) {
      if (packed[at] == '\\' && at + 1 < packed.size()) ++at;
      texts.back() += packed[at];
    }
  }
  for (std::size_t i = 0; i + 1 < texts.size(); i += 2) tags.try_emplace(texts[i], texts[i + 1]);
}

}  // namespace

RoadTags road_tags(const MapFeature& feature) {
  Tags tags;
  for (const auto& [key, value] : feature.tags) {
    if (key == "other_tags" || key == "all_tags" || key == "tags") unpack_tags(value, tags);
    if (!value.empty()) tags.insert_or_assign(lower_case(key), value);
  }
  RoadTags road{tags["name"]};
  // Geofabrik's shapefiles have fclass, and BBBike's type. Other maps use those names for classes of their
  // own.
  const bool has_highway = !tags["highway"].empty();
  const std::vector<std::string> classes = words_of(has_highway               ? tags["highway"]
                                                    : tags.contains("fclass") ? tags["fclass"]
                                                    : tags.contains("osm_id") ? tags["type"]
                                                                              : "");
  const auto count = [&](std::string_view known) {
    return std::ranges::count_if(classes, [&](const std::string& word) { return is_among(word, known); });
  };
  road.excluded = count(kUndrivenClasses) > 0 && count(kDrivenClasses) == 0;
  road.has_class = has_highway || road.excluded || count(kDrivenClasses) > 0;
  road.excluded = road.excluded || tags["area"] == "yes" || tags["location"] == "underground";
  // A map of one's own may well have a field like "route", so these count only in OpenStreetMap's data.
  const bool from_osm =
      std::ranges::any_of(tags, [](const auto& tag) { return is_among(tag.first, kOsmIdKeys); });
  for (const auto& [key, value] : tags) {
    const bool rules_out =
        is_among(key, kCoverKeys) || (!road.has_class && from_osm && is_among(key, kOtherKeys));
    road.excluded = road.excluded || (rules_out && !value.empty() && !is_among(lower_case(value), kDenials));
  }
  return road;
}

}  // namespace sarflow
