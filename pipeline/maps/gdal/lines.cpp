#include "pipeline/maps/gdal/lines.hpp"

#include <ogr_api.h>
#include <ogr_srs_api.h>

#include <array>
#include <utility>

#include "pipeline/maps/gdal/dataset.hpp"

namespace sarflow::gdal {
namespace {

constexpr std::array<const char*, 4> kPlainVectors{"ESRI Shapefile", "GPKG", "OSM", nullptr};

void add_tags(OGRFeatureH given, MapFeature& feature) {
  for (int field = 0; field < OGR_F_GetFieldCount(given); ++field) {
    if (OGR_F_IsFieldSetAndNotNull(given, field) == 0) continue;
    OGRFieldDefnH definition = OGR_F_GetFieldDefnRef(given, field);
    std::string& value = feature.tags[OGR_Fld_GetNameRef(definition)];
    if (OGR_Fld_GetType(definition) != OFTStringList) {
      value = OGR_F_GetFieldAsString(given, field);
      continue;
    }
    for (char** item = OGR_F_GetFieldAsStringList(given, field); item != nullptr && *item != nullptr; ++item)
      value.append(value.empty() ? "" : ";").append(*item);
  }
}

void add_lines(OGRGeometryH geometry, MapFeature& feature) {
  const OGRwkbGeometryType type = wkbFlatten(OGR_G_GetGeometryType(geometry));
  if (type == wkbMultiLineString || type == wkbGeometryCollection) {
    for (int k = 0; k < OGR_G_GetGeometryCount(geometry); ++k)
      add_lines(OGR_G_GetGeometryRef(geometry, k), feature);
  } else if (type == wkbLineString) {
    std::vector<MapPoint>& line = feature.lines.emplace_back();
    for (int k = 0; k < OGR_G_GetPointCount(geometry); ++k)
      line.push_back({OGR_G_GetX(geometry, k), OGR_G_GetY(geometry, k)});
  }
}

}  // namespace

void read_features(const std::filesystem::path& path, bool offline, const FeatureHandler& each) {
  using Handle = std::unique_ptr<void, void (*)(void*)>;
  Dataset file(path, GDAL_OF_VECTOR, offline ? nullptr : kPlainVectors.data());
  const Handle wgs84(OSRNewSpatialReference(nullptr), OSRRelease);
  OSRSetWellKnownGeogCS(wgs84.get(), "WGS84");
  OSRSetAxisMappingStrategy(wgs84.get(), OAMS_TRADITIONAL_GIS_ORDER);
  // This driver reads far ahead, so its errors are the file's and not one feature's.
  const bool osm = std::string_view(GDALGetDriverShortName(GDALGetDatasetDriver(file.get()))) == "OSM";
  OGRLayerH layer = nullptr;
  OGRLayerH known_layer = nullptr;
  Handle to_wgs84(nullptr, OCTDestroyCoordinateTransformation);
  for (std::size_t number = 1;; ++number) {
    const Handle given(GDALDatasetGetNextFeature(file.get(), &layer, nullptr, nullptr, nullptr),
                       OGR_F_Destroy);
    const std::string error = file.take_error();
    if (!error.empty() && (!given || osm))
      file.refuse("is damaged (" + error + "). Copy or export it again.");
    if (!given) return;
    OGRGeometryH shape = OGR_F_GetGeometryRef(given.get());
    if (shape != nullptr ? OGR_G_GetDimension(shape) == 0 : OGR_L_GetGeomType(layer) == wkbNone) continue;
    MapFeature feature{.number = number, .readable = shape != nullptr && error.empty()};
    add_tags(given.get(), feature);
    // There a road always has this tag.
    if (osm) feature.tags.try_emplace("highway", "no");
    if (feature.readable && OGR_G_GetDimension(shape) == 1) {
      if (std::exchange(known_layer, layer) != layer) {
        OGRSpatialReferenceH system = OGR_L_GetSpatialRef(layer);
        if (system == nullptr)
          file.refuse("states no coordinate system. Assign one, as with ogr2ogr -a_srs.");
        to_wgs84.reset(OCTNewCoordinateTransformation(system, wgs84.get()));
        if (!to_wgs84)
          file.refuse("has coordinates that cannot be brought to WGS 84. Check its coordinate system.");
      }
      const Handle line(OGR_G_GetLinearGeometry(shape, 0, nullptr), OGR_G_DestroyGeometry);
      feature.readable = line && OGR_G_Transform(line.get(), to_wgs84.get()) == OGRERR_NONE;
      if (feature.readable) add_lines(line.get(), feature);
      std::ignore = file.take_error();
    }
    each(feature);
  }
}

}  // namespace sarflow::gdal
