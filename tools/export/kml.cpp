// KML 2.2. Its heights are above sea level and ours above the ellipsoid, so features lie on the viewer's own
// ground and the height is a column.

#include <fmt/core.h>

#include "tools/export/features.hpp"
#include "tools/export/formats.hpp"

namespace sarflow::output {
namespace {

std::string escaped(std::string_view text) {
  std::string safe;
  for (const char letter : text) {
    if (std::string_view("<>&\"'").find(letter) == std::string_view::npos) {
      safe += letter;
    } else {
      safe += fmt::format("&#{};", static_cast<int>(letter));
    }
  }
  return safe;
}

std::string_view type_name(Cell::Kind kind) {
  if (kind == Cell::Kind::kReal) return "double";
  // Track ids outgrow KML's 32-bit integers, so whole numbers are strings.
  return kind == Cell::Kind::kFlag ? "bool" : "string";
}

std::string coordinates(const Line& line) {
  std::string text;
  for (const Geodetic& point : line)
    text += fmt::format("{:.8f},{:.8f} ", point.longitude_deg, point.latitude_deg);
  text.pop_back();
  return fmt::format("<coordinates>{}</coordinates>", text);
}

std::string kml_geometry(const Feature& feature) {
  const Line& path = feature.path;
  if (path.empty()) return "";
  if (path.size() == 1) return fmt::format("<Point>{}</Point>", coordinates(path));
  std::string lines;
  for (const Line& line : feature.is_area ? rings_of(path) : cut_at_antimeridian(path)) {
    lines +=
        feature.is_area
            ? fmt::format("<Polygon><outerBoundaryIs><LinearRing>{}</LinearRing></outerBoundaryIs></Polygon>",
                          coordinates(line))
            : fmt::format("<LineString><tessellate>1</tessellate>{}</LineString>", coordinates(line));
  }
  return fmt::format("<MultiGeometry>{}</MultiGeometry>", lines);
}

class Kml final : public FeatureEncoder {
 public:
  using FeatureEncoder::FeatureEncoder;

 private:
  [[nodiscard]] std::string head(std::string_view title, const Row& columns) const override {
    std::string fields;
    for (const Cell& cell : columns) {
      fields += fmt::format("<SimpleField name=\"{}\" type=\"{}\"/>\n", cell.name, type_name(cell.kind));
    }
    return fmt::format(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<kml xmlns=\"http://www.opengis.net/kml/2.2\">\n"
        "<Document>\n<name>{}</name>\n<Style id=\"mover\"><IconStyle><scale>0.5</scale></IconStyle>"
        "<LineStyle><color>ff40c0ff</color><width>3</width></LineStyle><PolyStyle><fill>0</fill></"
        "PolyStyle></Style>\n"
        "<Schema name=\"report\" id=\"report\">\n{}</Schema>\n",
        title, fields);
  }

  [[nodiscard]] std::string body(const Feature& feature, bool /*is_first*/) const override {
    const std::string when =
        feature.start_ns == feature.end_ns
            ? fmt::format("<TimeStamp><when>{}</when></TimeStamp>", iso_time(feature.start_ns))
            : fmt::format("<TimeSpan><begin>{}</begin><end>{}</end></TimeSpan>", iso_time(feature.start_ns),
                          iso_time(feature.end_ns));
    std::string data;
    for (const Cell& cell : feature.properties) {
      if (cell.value.empty()) continue;
      data += fmt::format("<SimpleData name=\"{}\">{}</SimpleData>", cell.name, escaped(cell.value));
    }
    return fmt::format(
        "<Placemark><name>{}</name>{}<styleUrl>#mover</styleUrl>"
        "<ExtendedData><SchemaData schemaUrl=\"#report\">{}</SchemaData></ExtendedData>{}</Placemark>\n",
        escaped(feature.name), when, data, kml_geometry(feature));
  }

  [[nodiscard]] std::string tail() const override { return "</Document>\n</kml>\n"; }
};

}  // namespace

std::unique_ptr<Encoder> kml_encoder(Reports reports, const Labels& labels) {
  return std::make_unique<Kml>(reports, labels);
}

}  // namespace sarflow::output
