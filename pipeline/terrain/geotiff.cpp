#include "pipeline/terrain/geotiff.hpp"

#include <fmt/core.h>
#include <geo_normalize.h>
#include <geotiffio.h>
#include <xtiffio.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdarg>
#include <cstdint>
#include <cstring>
#include <limits>

#include "sarflow/error.hpp"

namespace sarflow {
namespace {

constexpr tmsize_t kMostBlockBytes = tmsize_t{1} << 30;
constexpr double kNan = std::numeric_limits<double>::quiet_NaN();
// No ground lies outside these, so other values are a no-data mark that the file does not declare.
constexpr double kLowestM = -1000;
constexpr double kHighestM = 9500;

int keep_message(TIFF* /*file*/, void* text, const char* /*module*/, const char* format, va_list arguments) {
  std::array<char, 256> line{};
  if (text != nullptr && std::vsnprintf(line.data(), line.size(), format, arguments) > 0) {
    *static_cast<std::string*>(text) = line.data();
  }
  return 1;
}

void keep_quiet(GTIF* /*keys*/, int /*level*/, const char* /*format*/, ...) {}

TIFF* open(const std::filesystem::path& path, std::string& last_error) {
  XTIFFInitialize();
  const std::unique_ptr<TIFFOpenOptions, void (*)(TIFFOpenOptions*)> options(TIFFOpenOptionsAlloc(),
                                                                             TIFFOpenOptionsFree);
  TIFFOpenOptionsSetMaxSingleMemAlloc(options.get(), kMostBlockBytes);
  TIFFOpenOptionsSetErrorHandlerExtR(options.get(), keep_message, &last_error);
  TIFFOpenOptionsSetWarningHandlerExtR(options.get(), keep_message, nullptr);
  return TIFFOpenExt(path.c_str(), "rm", options.get());
}

/// GDAL's tags come with a count where libtiff does not know them, and without one where it does.
std::string text_tag(TIFF* file, std::uint32_t tag) {
  const TIFFField* field = TIFFFindField(file, tag, TIFF_ASCII);
  if (field == nullptr) return {};
  const char* text = nullptr;
  if (TIFFFieldPassCount(field) == 0) return TIFFGetField(file, tag, &text) != 0 && text ? text : "";
  std::uint32_t count = 0;
  return TIFFGetField(file, tag, &count, &text) != 0 && text ? std::string(text, count) : "";
}

double metadata_number(const std::string& xml, const std::string& role, double fallback) {
  const std::size_t end = xml.find('>', xml.find("role=\"" + role + '"'));
  return end == std::string::npos ? fallback : std::strtod(xml.c_str() + end + 1, nullptr);
}

template <typename T>
double load(const std::byte* bytes) {
  T value{};
  std::memcpy(&value, bytes, sizeof value);
  return static_cast<double>(value);
}

unsigned short key_of(GTIF* keys, geokey_t key) {
  unsigned short value = 0;
  GTIFKeyGetSHORT(keys, key, &value, 0, 1);
  return value;
}

std::string crs_of(GTIF* keys, bool geographic) {
  const unsigned short code = key_of(keys, geographic ? GeographicTypeGeoKey : ProjectedCSTypeGeoKey);
  if (code != 0 && code != KvUserDefined) return fmt::format("EPSG:{}", code);
  GTIFDefn definition{};
  if (GTIFGetDefn(keys, &definition) == 0) return {};
  const std::unique_ptr<char, void (*)(char*)> text(GTIFGetProj4Defn(&definition), GTIFFreeMemory);
  return text && std::strstr(text.get(), "+proj") != nullptr ? std::string(text.get()) + " +type=crs" : "";
}

}  // namespace

GeoTiff::GeoTiff(const std::filesystem::path& path)
    : path_(path), last_error_(std::make_unique<std::string>()), file_(open(path, *last_error_), TIFFClose) {
  if (!file_) refuse(fmt::format("is not a readable TIFF file ({}). Give a GeoTIFF.", *last_error_));
  std::uint32_t columns = 0;
  std::uint32_t rows = 0;
  TIFFGetField(file_.get(), TIFFTAG_IMAGEWIDTH, &columns);
  TIFFGetField(file_.get(), TIFFTAG_IMAGELENGTH, &rows);
  if (columns < 2 || rows < 2) refuse("has fewer than 2 x 2 cells. Give a larger model.");
  columns_ = columns;
  rows_ = rows;
  read_sample_type();
  read_georeferencing();
}

void GeoTiff::refuse(const std::string& problem) const { throw Error(path_.string() + ' ' + problem); }

void GeoTiff::read_sample_type() {
  std::uint16_t bands = 0;
  std::uint16_t bits = 0;
  std::uint16_t format = 0;
  TIFFGetFieldDefaulted(file_.get(), TIFFTAG_SAMPLESPERPIXEL, &bands);
  TIFFGetFieldDefaulted(file_.get(), TIFFTAG_BITSPERSAMPLE, &bits);
  TIFFGetFieldDefaulted(file_.get(), TIFFTAG_SAMPLEFORMAT, &format);
  if (bands != 1) refuse(fmt::format("has {} bands. Give a model with one band, of heights.", bands));
  const auto pick = [bits](auto of_16, auto of_32) {
    return bits == 16 ? of_16 : bits == 32 ? of_32 : nullptr;
  };
  if (format == SAMPLEFORMAT_INT) sample_at_ = pick(&load<std::int16_t>, &load<std::int32_t>);
  if (format == SAMPLEFORMAT_UINT) sample_at_ = pick(&load<std::uint16_t>, &load<std::uint32_t>);
  if (format == SAMPLEFORMAT_IEEEFP && bits == 32) sample_at_ = load<float>;
  if (format == SAMPLEFORMAT_IEEEFP && bits == 64) sample_at_ = load<double>;
  if (sample_at_ == nullptr) {
    refuse(fmt::format("has {}-bit samples of an unsupported kind. Convert it to 32-bit floats.", bits));
  }
  sample_bytes_ = bits / 8;
  const std::string no_data = text_tag(file_.get(), TIFFTAG_GDAL_NODATA);
  no_data_ = no_data.empty() ? kNan : std::strtod(no_data.c_str(), nullptr);
  const std::string metadata = text_tag(file_.get(), TIFFTAG_GDAL_METADATA);
  scale_m_ = metadata_number(metadata, "scale", 1);
  offset_m_ = metadata_number(metadata, "offset", 0);
}

void GeoTiff::read_georeferencing() {
  const std::unique_ptr<GTIF, void (*)(GTIF*)> keys(GTIFNewEx(file_.get(), keep_quiet, nullptr), GTIFFree);
  const unsigned short model = keys ? key_of(keys.get(), GTModelTypeGeoKey) : 0;
  geographic_ = model == ModelTypeGeographic;
  if (geographic_ || model == ModelTypeProjected) crs_ = crs_of(keys.get(), geographic_);
  if (crs_.empty()) refuse("states no coordinate system. Assign one, as with gdal_translate -a_srs.");

  const double centre = key_of(keys.get(), GTRasterTypeGeoKey) == RasterPixelIsPoint ? 0 : 0.5;
  const auto place = [&](double column, double row) {
    MapPoint point{column + centre, row + centre};
    return GTIFImageToPCS(keys.get(), &point.x, &point.y) != 0 ? point : MapPoint{kNan, kNan};
  };
  first_ = place(0, 0);
  const auto step = [&](double columns, double rows) {
    const MapPoint far = place(columns, rows);
    return MapPoint{(far.x - first_.x) / (columns + rows), (far.y - first_.y) / (columns + rows)};
  };
  along_row_ = step(static_cast<double>(columns_), 0);
  along_column_ = step(0, static_cast<double>(rows_));
  if (!std::isnormal(along_row_.x * along_column_.y - along_row_.y * along_column_.x)) {
    refuse("does not say where its cells lie. Give it a geotransform, as gdalwarp does.");
  }

  const unsigned short unit = key_of(keys.get(), VerticalUnitsGeoKey);
  const double unit_m = unit == Linear_Foot ? 0.3048 : unit == Linear_Foot_US_Survey ? 1200.0 / 3937 : 1;
  if (unit_m == 1 && unit != 0 && unit != Linear_Meter) {
    refuse(fmt::format("has heights in the unit EPSG:{}. Convert them to metres.", unit));
  }
  scale_m_ *= unit_m;
  offset_m_ *= unit_m;
}

MapPoint GeoTiff::map_of(MapPoint cell) const {
  return {first_.x + cell.x * along_row_.x + cell.y * along_column_.x,
          first_.y + cell.x * along_row_.y + cell.y * along_column_.y};
}

MapPoint GeoTiff::cell_of(MapPoint map) const {
  if (geographic_) {  // A raster may count longitude from 0 to 360, or run across 180.
    const double middle = map_of({0.5 * static_cast<double>(columns_), 0.5 * static_cast<double>(rows_)}).x;
    map.x = middle + std::remainder(map.x - middle, 360);
  }
  const MapPoint from{map.x - first_.x, map.y - first_.y};
  const double area = along_row_.x * along_column_.y - along_row_.y * along_column_.x;
  return {(from.x * along_column_.y - from.y * along_column_.x) / area,
          (from.y * along_row_.x - from.x * along_row_.y) / area};
}

std::vector<float> GeoTiff::read(const RasterWindow& window) {
  // A strip is a tile that is as wide as the raster.
  TIFF* file = file_.get();
  const bool tiled = TIFFIsTiled(file) != 0;
  auto width = static_cast<std::uint32_t>(columns_);
  std::uint32_t height = 0;
  if (tiled) TIFFGetField(file, TIFFTAG_TILEWIDTH, &width);
  TIFFGetFieldDefaulted(file, tiled ? TIFFTAG_TILELENGTH : TIFFTAG_ROWSPERSTRIP, &height);
  const tmsize_t block_bytes = tiled ? TIFFTileSize(file) : TIFFStripSize(file);
  if (width == 0 || height == 0 || block_bytes <= 0 || block_bytes > kMostBlockBytes) {
    refuse("has blocks of no size or of over 1 GiB. Rewrite it, as with gdal_translate -co TILED=YES.");
  }
  std::vector<std::byte> block(block_bytes);
  std::vector<float> heights(window.rows * window.columns);
  const std::size_t end_row = window.first_row + window.rows;
  const std::size_t end_column = window.first_column + window.columns;
  for (std::size_t top = window.first_row / height * height; top < end_row; top += height) {
    for (std::size_t left = window.first_column / width * width; left < end_column; left += width) {
      const std::size_t bottom = std::min(top + height, end_row);
      const tmsize_t got =
          tiled ? TIFFReadEncodedTile(file, TIFFComputeTile(file, left, top, 0, 0), block.data(), block_bytes)
                : TIFFReadEncodedStrip(file, TIFFComputeStrip(file, top, 0), block.data(), block_bytes);
      if (got < static_cast<tmsize_t>((bottom - top) * width * sample_bytes_)) {
        refuse(fmt::format("is damaged near row {} ({}). Copy or export it again.", top, *last_error_));
      }
      for (std::size_t row = std::max(top, window.first_row); row < bottom; ++row) {
        for (std::size_t x = std::max(left, window.first_column); x < std::min(left + width, end_column);
             ++x) {
          const double stored = sample_at_(&block[((row - top) * width + x - left) * sample_bytes_]);
          const double height_m = stored * scale_m_ + offset_m_;
          const bool known = stored != no_data_ && height_m > kLowestM && height_m < kHighestM;
          heights[(row - window.first_row) * window.columns + x - window.first_column] =
              static_cast<float>(known ? height_m : kNan);
        }
      }
    }
  }
  return heights;
}

}  // namespace sarflow
