#include "pipeline/maps/gdal/heights.hpp"

#include <cpl_conv.h>
#include <fmt/core.h>
#include <ogr_srs_api.h>

#include <algorithm>
#include <array>
#include <cctype>
#include <cmath>
#include <optional>
#include <utility>

#include "pipeline/maps/gdal/dataset.hpp"

namespace sarflow::gdal {
namespace {

// No dry ground lies outside these, so other values are a no-data mark that the file does not declare.
constexpr double kLowestM = -600;
constexpr double kHighestM = 9500;
constexpr std::array<const char*, 4> kSelfContained{"GTiff", "DTED", "SRTMHGT", nullptr};

using System = std::unique_ptr<void, void (*)(void*)>;
using Transformation = std::unique_ptr<void, void (*)(void*)>;

std::string letters_of(const char* text) {
  std::string letters;
  for (const char letter : std::string_view(text != nullptr ? text : "")) {
    if (std::isalpha(static_cast<unsigned char>(letter)) != 0) letters += static_cast<char>(letter | ' ');
  }
  return letters;
}

/// A band's unit is free text.
std::optional<double> metres_in(const std::string& unit) {
  static constexpr std::array<std::pair<std::string_view, double>, 6> kUnits{
      {{" m metre metres meter meters ", 1},
       {" ft foot feet internationalfoot internationalfeet ", 0.3048},
       {" ussurveyfoot ussurveyfeet ftus usft footus usfoot ", 1200.0 / 3937},
       {" dm decimetre decimetres decimeter decimeters ", 0.1},
       {" cm centimetre centimetres centimeter centimeters ", 0.01},
       {" mm millimetre millimetres millimeter millimeters ", 0.001}}};
  for (const auto& [names, metres] : kUnits) {
    if (names.find(' ' + unit + ' ') != std::string_view::npos) return metres;
  }
  return std::nullopt;
}

Transformation transformation(const System& from, const System& to, bool may_guess_datum) {
  OGRCoordinateTransformationOptionsH options = OCTNewCoordinateTransformationOptions();
  OCTCoordinateTransformationOptionsSetBallparkAllowed(options, may_guess_datum ? 1 : 0);
  Transformation made(OCTNewCoordinateTransformationEx(from.get(), to.get(), options),
                      OCTDestroyCoordinateTransformation);
  OCTDestroyCoordinateTransformationOptions(options);
  return made;
}

MapPoint transformed(const Transformation& by, MapPoint point) {
  return OCTTransform(by.get(), 1, &point.x, &point.y, nullptr) != 0 ? point : MapPoint{NAN, NAN};
}

MapPoint affine(const std::array<double, 6>& by, MapPoint point) {
  return {by[0] + by[1] * point.x + by[2] * point.y, by[3] + by[4] * point.x + by[5] * point.y};
}

class Heights final : public HeightRaster {
 public:
  Heights(const std::filesystem::path& path, bool offline)
      : file_(path, GDAL_OF_RASTER, offline ? nullptr : kSelfContained.data()) {
    facts_.columns = GDALGetRasterXSize(file_.get());
    facts_.rows = GDALGetRasterYSize(file_.get());
    facts_.files = file_.files();
    choose_band();
    OGRSpatialReferenceH system = GDALGetSpatialRef(file_.get());
    if (system == nullptr || (OSRIsGeographic(system) == 0 && OSRIsProjected(system) == 0))
      file_.refuse("states no coordinate system. Assign one, as with gdal_translate -a_srs.");
    place_cells(system);
    read_unit(system);
    read_base(system);
  }

  [[nodiscard]] const RasterFacts& facts() const override { return facts_; }

  [[nodiscard]] MapPoint cell_of(MapPoint place) const override {
    MapPoint map = transformed(to_map_, {std::remainder(place.x, 360), place.y});
    if (full_turn_ > 0) {  // A raster may count longitude from 0 to 360, or run across 180.
      const double middle = affine(map_from_corner_, {0.5 * facts_.columns, 0.5 * facts_.rows}).x;
      map.x = middle + std::remainder(map.x - middle, full_turn_);
    }
    const MapPoint corner = affine(corner_from_map_, map);
    return {corner.x - 0.5, corner.y - 0.5};
  }

  [[nodiscard]] MapPoint place_of(MapPoint cell) const override {
    return transformed(from_map_, affine(map_from_corner_, {cell.x + 0.5, cell.y + 0.5}));
  }

  [[nodiscard]] std::vector<float> read(const RasterWindow& window) override {
    std::ignore = file_.take_error();
    std::vector<float> heights(window.rows * window.columns);
    std::vector<std::uint8_t> known(heights.size());
    read_band(band_, window, GDT_Float32, heights.data());
    // The mask covers no-data values, alpha bands and masks alike.
    read_band(GDALGetMaskBand(band_), window, GDT_Byte, known.data());
    if (std::cmp_greater(GDALGetCacheUsed64(), kKeptBlockBytes)) {
      GDALFlushRasterCache(band_);
      GDALFlushRasterCache(GDALGetMaskBand(band_));
    }
    const double scale = GDALGetRasterScale(band_, nullptr);
    const double offset = GDALGetRasterOffset(band_, nullptr);
    for (std::size_t i = 0; i < heights.size(); ++i) {
      const double height_m = (heights[i] * scale + offset) * unit_m_;
      heights[i] =
          known[i] != 0 && height_m > kLowestM && height_m < kHighestM ? static_cast<float>(height_m) : NAN;
    }
    return heights;
  }

 private:
  void choose_band() {
    const int bands = GDALGetRasterCount(file_.get());
    const bool with_alpha =
        bands == 2 && GDALGetRasterColorInterpretation(GDALGetRasterBand(file_.get(), 2)) == GCI_AlphaBand;
    if (bands != 1 && !with_alpha)
      file_.refuse(fmt::format("has {} bands. Give a model with one band, of heights.", bands));
    if (facts_.columns < 2 || facts_.rows < 2)
      file_.refuse("has fewer than 2 x 2 cells. Give a larger model.");
    band_ = GDALGetRasterBand(file_.get(), 1);
    int block_columns = 0;
    int block_rows = 0;
    GDALGetBlockSize(band_, &block_columns, &block_rows);
    facts_.block_columns = block_columns;
    facts_.block_rows = block_rows;
    const GDALDataType type = GDALGetRasterDataType(band_);
    if (GDALDataTypeIsComplex(type) != 0 || (type == GDT_Byte && GDALGetRasterScale(band_, nullptr) == 1)) {
      file_.refuse(
          fmt::format("has {} cells, like a picture. Give a model of heights, as 16-bit integers or floats.",
                      GDALGetDataTypeName(type)));
    }
  }

  void place_cells(OGRSpatialReferenceH system) {
    if (GDALGetGeoTransform(file_.get(), map_from_corner_.data()) != CE_None ||
        GDALInvGeoTransform(map_from_corner_.data(), corner_from_map_.data()) == 0) {
      file_.refuse("does not say where its cells lie. Give it a geotransform, as gdalwarp does.");
    }
    const System map(OSRClone(system), OSRRelease);
    OSRStripVertical(map.get());
    OSRDemoteTo2D(map.get(), nullptr);
    if (OSRIsGeographic(map.get()) != 0) full_turn_ = 2 * M_PI / OSRGetAngularUnits(map.get(), nullptr);
    const System wgs84(OSRNewSpatialReference(nullptr), OSRRelease);
    OSRSetWellKnownGeogCS(wgs84.get(), "WGS84");
    OSRSetAxisMappingStrategy(wgs84.get(), OAMS_TRADITIONAL_GIS_ORDER);
    for (const bool guess : {false, true}) {
      to_map_ = transformation(wgs84, map, guess);
      from_map_ = transformation(map, wgs84, guess);
      if (!to_map_ || !from_map_ || !std::isfinite(place_of({0.5 * facts_.columns, 0.5 * facts_.rows}).x))
        continue;
      if (guess) {
        facts_.doubts.emplace_back(
            "gives no way from its horizontal datum to WGS 84, so the two are taken as one. That can "
            "misplace it "
            "by hundreds of metres. Assign its true system, as with gdal_translate -a_srs.");
      }
      return;
    }
    file_.refuse(fmt::format("has a coordinate system that PROJ cannot use ({}). Reproject it to WGS 84.",
                             file_.take_error()));
  }

  void read_unit(OGRSpatialReferenceH system) {
    const std::string unit = letters_of(GDALGetRasterUnitType(band_));
    if (const std::optional<double> metres = metres_in(unit)) {
      unit_m_ = *metres;
    } else if (OSRIsVertical(system) != 0) {
      unit_m_ = OSRGetTargetLinearUnits(system, "VERT_CS", nullptr);
    } else if (!unit.empty() && unit != "unknown") {
      file_.refuse(fmt::format("has heights in the unit \"{}\". Convert them to metres.",
                               GDALGetRasterUnitType(band_)));
    } else if (OSRIsProjected(system) != 0 && OSRGetLinearUnits(system, nullptr) != 1) {
      facts_.doubts.emplace_back(
          "states no unit for its heights, which are taken as metres, though its map is not in metres. State "
          "one, as with gdal_edit.py -units ft.");
    }
  }

  void read_base(OGRSpatialReferenceH system) {
    const std::string_view driver = GDALGetDriverShortName(GDALGetDatasetDriver(file_.get()));
    if (OSRIsVertical(system) != 0) {
      const std::string datum = letters_of(OSRGetAttrValue(system, "VERT_DATUM", 0));
      if (datum.empty() || datum.starts_with("unknown") || datum.starts_with("unnamed")) return;
      facts_.base = datum.find("ellipsoid") != std::string::npos ? RasterFacts::Base::kEllipsoid
                                                                 : RasterFacts::Base::kSeaLevel;
    } else if (OSRGetAxesCount(system) == 3) {
      facts_.base = RasterFacts::Base::kEllipsoid;
    } else if (driver == "DTED" || driver == "SRTMHGT") {
      facts_.base = RasterFacts::Base::kSeaLevel;
    }
  }

  void read_band(GDALRasterBandH band, const RasterWindow& window, GDALDataType type, void* out) {
    const auto columns = static_cast<int>(window.columns);
    const auto rows = static_cast<int>(window.rows);
    const CPLErr result =
        GDALRasterIO(band, GF_Read, static_cast<int>(window.first_column), static_cast<int>(window.first_row),
                     columns, rows, out, columns, rows, type, 0, 0);
    if (const std::string error = file_.take_error(); result != CE_None || !error.empty()) {
      file_.refuse(fmt::format(
          "is damaged, or has a part that is not a local file ({}). Copy or export it again.", error));
    }
  }

  Dataset file_;
  RasterFacts facts_;
  GDALRasterBandH band_ = nullptr;
  double unit_m_ = 1;
  double full_turn_ = 0;  ///< In the map's unit of longitude. 0 for a projected map.
  std::array<double, 6> map_from_corner_{};
  std::array<double, 6> corner_from_map_{};
  Transformation to_map_{nullptr, OCTDestroyCoordinateTransformation};
  Transformation from_map_{nullptr, OCTDestroyCoordinateTransformation};
};

}  // namespace

std::unique_ptr<HeightRaster> open_heights(const std::filesystem::path& path, bool offline) {
  // Unasked, GDAL leaves out the vertical system of an older GeoTIFF.
  CPLSetThreadLocalConfigOption("GTIFF_REPORT_COMPD_CS", "YES");
  return std::make_unique<Heights>(path, offline);
}

}  // namespace sarflow::gdal
