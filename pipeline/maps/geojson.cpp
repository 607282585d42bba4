#include "pipeline/maps/geojson.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <nlohmann/json.hpp>
#include <utility>

#include "pipeline/support/text.hpp"
#include "sarflow/error.hpp"

namespace sarflow {
namespace {

using Json = nlohmann::json;
using JsonEvent = Json::parse_event_t;

constexpr std::size_t kMostGeoJsonBytes = std::size_t{256} << 20;
// The numbers of a collection of polygons lie 10 deep.
constexpr int kMostGeoJsonDepth = 32;

/// A null value if there is no such member.
const Json& member(const Json& object, const char* name) {
  static const Json kNull;
  const auto found = object.find(name);
  return found == object.end() ? kNull : *found;
}

/// A list is parted by semicolons, as in OpenStreetMap.
std::string tag_text(const Json& value) {
  if (!value.is_array()) return value.is_string() ? value.get<std::string>() : value.dump();
  std::vector<std::string> items;
  for (const Json& item : value) items.push_back(tag_text(item));
  return joined(items, ";");
}

void add_tags(const Json& properties, MapFeature& feature) {
  if (!properties.is_object()) return;
  for (const auto& item : properties.items()) {
    if (item.key() == "tags" && item.value().is_object()) add_tags(item.value(), feature);
    if (!item.value().is_null() && !item.value().is_object())
      feature.tags[item.key()] = tag_text(item.value());
  }
}

/// Takes each value from the parser as it is completed. As a tree, a position would take five times its text.
class FeatureStream {
 public:
  FeatureStream(const std::filesystem::path& path, const FeatureHandler& each) : path_(path), each_(each) {}

  /// Returns whether the value stays in the tree.
  bool see(int depth, JsonEvent event, Json& value) {
    constexpr int kFeatureDepth = 2;
    if (depth > kMostGeoJsonDepth) {
      throw Error(fmt::format("{} is nested more than {} deep, which no map is. Is it the right file?",
                              path_.string(), kMostGeoJsonDepth));
    }
    if (event == JsonEvent::key) {
      if (depth == 1) in_features_ = value == "features" || value == "elements";
      in_coordinates_ = value == "coordinates";
      positions_.clear();
      return true;
    }
    if (event == JsonEvent::object_start || event == JsonEvent::array_start) return true;
    if (depth == 0) root_ended_ = true;
    if (depth == kFeatureDepth && in_features_) {
      hand_over(value);
      return false;
    }
    return event != JsonEvent::array_end || !in_coordinates_ || take_coordinates(value);
  }

  void hand_over(const Json& object) {
    MapFeature feature{.number = ++features_};
    add_tags(member(object, "properties"), feature);
    add_tags(member(object, "tags"), feature);
    const Json& type = member(object, "type");
    if (type == "way") {
      add_way(member(object, "geometry"), feature);
    } else if (type != "node" && type != "relation" && type != "area") {
      add_geometry(object.contains("geometry") ? member(object, "geometry") : object, feature);
    }
    lines_.clear();
    each_(feature);
  }

  [[nodiscard]] bool root_ended() const { return root_ended_; }

 private:
  /// A position leaves the tree, and a list of them leaves only its place in `lines_`.
  bool take_coordinates(Json& list) {
    if (list.size() >= 2 && list[0].is_number() && list[1].is_number()) {
      positions_.push_back({list[0].get<double>(), list[1].get<double>()});
      return false;
    }
    if (list.empty() && !positions_.empty()) {
      list = {{"line", lines_.size()}};
      lines_.push_back(std::exchange(positions_, {}));
    }
    return true;
  }

  void add_line(const Json& coordinates, MapFeature& feature) {
    const Json& place = member(coordinates, "line");
    if (place.is_number_unsigned() && place < lines_.size()) {
      feature.lines.push_back(std::move(lines_[place.get<std::size_t>()]));
    } else {
      feature.readable = false;
    }
  }

  void add_geometry(const Json& geometry, MapFeature& feature) {
    const Json& type = member(geometry, "type");
    const Json& coordinates = member(geometry, "coordinates");
    if (type == "LineString") {
      add_line(coordinates, feature);
    } else if (type == "MultiLineString" && coordinates.is_array()) {
      for (const Json& line : coordinates) add_line(line, feature);
    } else if (type == "GeometryCollection") {
      for (const Json& part : member(geometry, "geometries")) add_geometry(part, feature);
    } else if (type != "Point" && type != "MultiPoint" && type != "Polygon" && type != "MultiPolygon") {
      feature.readable = false;
    }
  }

  /// Overpass gives a way's points only for "out geom", and null for those outside the box that was asked
  /// for.
  static void add_way(const Json& nodes, MapFeature& feature) {
    feature.lines.emplace_back();
    for (const Json& node : nodes) {
      if (member(node, "lon").is_number() && member(node, "lat").is_number()) {
        feature.lines.back().push_back(
            {member(node, "lon").get<double>(), member(node, "lat").get<double>()});
      } else {
        feature.lines.emplace_back();
      }
    }
    std::erase_if(feature.lines, [](const std::vector<MapPoint>& line) { return line.size() < 2; });
    feature.readable = nodes.is_array();
  }

  const std::filesystem::path& path_;
  const FeatureHandler& each_;
  bool in_features_ = false;
  bool in_coordinates_ = false;
  bool root_ended_ = false;
  std::size_t features_ = 0;
  std::vector<MapPoint> positions_;           ///< Of the list that is open.
  std::vector<std::vector<MapPoint>> lines_;  ///< Of the feature that is open.
};

}  // namespace

bool read_geojson(const std::filesystem::path& path, const FeatureHandler& each) {
  constexpr char kRecordSeparator = '\x1E';
  const std::string text = decode_text(read_file(path, kMostGeoJsonBytes), path.string()).text;
  if (text.starts_with(kRecordSeparator)) return false;
  FeatureStream stream(path, each);
  Json root;
  try {
    root = Json::parse(
        text, [&](int depth, JsonEvent event, Json& value) { return stream.see(depth, event, value); });
  } catch (const Json::exception& error) {
    if (stream.root_ended()) return false;
    const std::string_view what = error.what();
    throw Error(fmt::format("{} is damaged, or is not JSON ({}). Copy or export it again.", path.string(),
                            what.substr(what.find(']') + 2, 200)));
  }
  if (!root.contains("features") && !root.contains("elements")) stream.hand_over(root);
  // Older GeoJSON may name another coordinate system.
  const Json& system = member(member(member(root, "crs"), "properties"), "name");
  const std::string name = system.is_string() ? system.get<std::string>() : "";
  return name.empty() || name.ends_with("CRS84") || name.ends_with(":4326");
}

}  // namespace sarflow
