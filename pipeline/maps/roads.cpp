#include "pipeline/maps/roads.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "pipeline/maps/geojson.hpp"
#include "pipeline/maps/map_thread.hpp"
#include "pipeline/maps/road_tags.hpp"
#include "pipeline/support/keep.hpp"
#include "pipeline/support/log.hpp"
#include "pipeline/support/text.hpp"
#include "sarflow/error.hpp"

namespace sarflow {
namespace {

// Further out, east and north of the origin no longer stand for the ground's own directions.
constexpr double kRoadReachM = 300e3;
constexpr std::size_t kMostNamedFeatures = 5;

/// A name goes into messages and one-line exports, which take only valid UTF-8.
std::string plain_name(std::string name) {
  std::ranges::replace_if(
      name, [](unsigned char letter) { return letter < ' '; }, ' ');
  const auto is_wide = [](unsigned char letter) { return letter > '~'; };
  if (std::ranges::any_of(name, is_wide) && !is_utf8(name)) std::ranges::replace_if(name, is_wide, '?');
  return name;
}

bool is_on_earth(const std::vector<MapPoint>& line) {
  return line.size() >= 2 && std::ranges::all_of(line, [](MapPoint point) {
           return std::abs(point.y) <= 90 && std::abs(point.x) <= 360;
         });
}

/// In bands from south to north, so that a height model that is read in tiles is read once.
void lay_on_ground(std::vector<RoadLine>& lines, const Earth& earth) {
  // Two tiles of a model with a cell of a metre.
  constexpr double kBandM = 500;
  std::vector<RoadLine*> order(lines.size());
  std::ranges::transform(lines, order.begin(), [](RoadLine& line) { return &line; });
  std::ranges::sort(order, {}, [](const RoadLine* line) {
    return std::pair(std::floor(line->points_m[0].y / kBandM), line->points_m[0].x);
  });
  for (RoadLine* line : order) {
    for (Vec3& point_m : line->points_m)
      point_m = point_m - earth.height_above_ground_m(point_m) * earth.up(point_m);
  }
}

/// Some of a file's features, as lines in ENU.
struct RoadSet {
  std::vector<RoadLine> lines;
  std::size_t features = 0;
  std::size_t unreadable = 0;
  std::vector<std::string> first_unreadable;
  double nearest_m = HUGE_VAL;

  void add(const MapFeature& feature, const std::string& name, const Earth& earth) {
    ++features;
    if (!feature.readable || !std::ranges::all_of(feature.lines, is_on_earth)) {
      if (++unreadable > kMostNamedFeatures) return;
      first_unreadable.push_back(name.empty() ? std::to_string(feature.number)
                                              : fmt::format("{} ({:.60})", feature.number, name));
      return;
    }
    for (const std::vector<MapPoint>& given : feature.lines) {
      bool open = false;
      for (const auto [longitude_deg, latitude_deg] : given) {
        const Vec3 point_m = earth.to_enu({latitude_deg, longitude_deg, earth.origin().height_m});
        nearest_m = std::min(nearest_m, norm(point_m));
        const bool near = norm(point_m) < kRoadReachM;
        if (near && !open) lines.push_back({static_cast<std::uint32_t>(feature.number), name});
        if (near) lines.back().points_m.push_back(point_m);
        open = near;
      }
      if (open) lines.back().points_m.shrink_to_fit();
    }
  }

  [[nodiscard]] std::string unreadable_text() const {
    return fmt::format(
        "{} of its {} lines have a shape that is missing, broken or not in longitude and latitude: "
        "feature {}{}",
        unreadable, features, joined(first_unreadable), unreadable > kMostNamedFeatures ? " and others" : "");
  }
};

/// Where some features state a class of road, those with none are fences, rivers and the like. Where none
/// does, the map is one of roads alone.
class RoadSorter {
 public:
  void add(const MapFeature& feature, const Earth& earth) {
    if (feature.readable && feature.lines.empty()) return;
    const RoadTags tags = road_tags(feature);
    if (tags.has_class && !has_classes_) {
      others_ += roads_.features;
      roads_ = {};
      has_classes_ = true;
    }
    if (tags.excluded || tags.has_class != has_classes_) {
      ++others_;
    } else {
      roads_.add(feature, plain_name(tags.name), earth);
    }
  }

  std::shared_ptr<const RoadMap> finish(const std::string& name, const Earth& earth) {
    if (roads_.unreadable > 0 && roads_.unreadable == roads_.features) {
      throw Error(
          fmt::format("{} cannot be read: {}. Export it in WGS 84, as with ogr2ogr -t_srs EPSG:4326, or from "
                      "Overpass with \"out geom\".",
                      name, roads_.unreadable_text()));
    }
    if (roads_.unreadable > 0) log::warning("{}: {}. They are left out.", name, roads_.unreadable_text());
    if (std::isfinite(roads_.nearest_m) && roads_.lines.empty()) {
      throw Error(
          fmt::format("{} is far from the scene: its nearest road is {:.0f} km from the origin. Check the "
                      "area, and that longitude comes first.",
                      name, roads_.nearest_m / 1e3));
    }
    lay_on_ground(roads_.lines, earth);
    auto map = std::make_shared<const RoadMap>(std::move(roads_.lines));
    if (map->lines().empty()) {
      throw Error(others_ > 0
                      ? fmt::format("{} is empty of roads: its {} lines are paths, tunnels, railways or "
                                    "the like. Export the highways.",
                                    name, others_)
                      : fmt::format("{} is empty: it has no lines. Give the roads' centre lines, not "
                                    "their outlines.",
                                    name));
    }
    if (others_ > 0)
      log::info("{}: {} lines are roads. {} are paths, tunnels or other things, and are left out.", name,
                roads_.features - roads_.unreadable, others_);
    return map;
  }

 private:
  RoadSet roads_;
  bool has_classes_ = false;
  std::size_t others_ = 0;
};

}  // namespace

LoadedRoads load_roads(const std::filesystem::path& path, const Earth& earth) {
  RoadSorter sorter;
  const FeatureHandler add = [&](const MapFeature& feature) { sorter.add(feature, earth); };
  const std::string extension = lower_case(path.extension().string());
  const bool read = (extension == ".geojson" || extension == ".json") && read_geojson(path, add);
  if (!read) {
    sorter = {};
    note_input(path);
    MapThread().run([&](const Maps& maps) { maps.read_features(path, add); });
  }
  return {sorter.finish(path.string(), earth), !read};
}

}  // namespace sarflow
