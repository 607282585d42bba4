// GeoJSON as in RFC 7946, whose heights are above the ellipsoid like ours.

#include <fmt/core.h>

#include "tools/export/features.hpp"
#include "tools/export/formats.hpp"

namespace sarflow::output {
namespace {

std::string position(const Geodetic& point) {
  return fmt::format("[{:.8f},{:.8f},{:.3f}]", point.longitude_deg, point.latitude_deg, point.height_m);
}

template <typename Item, typename Write>
std::string array(const std::vector<Item>& items, Write write) {
  std::string text = "[";
  for (const Item& item : items) text += write(item) + ',';
  text.back() = ']';
  return text;
}

std::string geometry(const Feature& feature) {
  const Line& path = feature.path;
  if (path.empty()) return "null";
  if (path.size() == 1) return fmt::format(R"({{"type":"Point","coordinates":{}}})", position(path[0]));
  if (feature.is_area) {
    return fmt::format(
        R"({{"type":"MultiPolygon","coordinates":{}}})",
        array(rings_of(path), [](const Line& ring) { return '[' + array(ring, position) + ']'; }));
  }
  // Every line is a MultiLineString, cut or not, because a GIS layer holds one type of geometry.
  return fmt::format(
      R"({{"type":"MultiLineString","coordinates":{}}})",
      array(cut_at_antimeridian(path), [](const Line& line) { return array(line, position); }));
}

class GeoJson final : public FeatureEncoder {
 public:
  using FeatureEncoder::FeatureEncoder;

 private:
  [[nodiscard]] std::string head(std::string_view title, const Row& /*columns*/) const override {
    return fmt::format(R"({{"type":"FeatureCollection","name":"{}","features":[)", title);
  }

  [[nodiscard]] std::string body(const Feature& feature, bool is_first) const override {
    return fmt::format(R"({}{{"type":"Feature","properties":{},"geometry":{}}})", is_first ? "\n" : ",\n",
                       json_object(feature.properties), geometry(feature));
  }

  [[nodiscard]] std::string tail() const override { return "\n]}\n"; }
};

}  // namespace

std::unique_ptr<Encoder> geojson_encoder(Reports reports, const Labels& labels) {
  return std::make_unique<GeoJson>(reports, labels);
}

}  // namespace sarflow::output
