#include "tests/pipeline/terrain/model.hpp"

#include <geotiffio.h>
#include <xtiffio.h>

#include <array>
#include <cmath>
#include <cstdint>
#include <vector>

namespace sarflow::test {
namespace {

constexpr int kTile = 16;

void write_georeferencing(TIFF* file, const Model& model) {
  const double edge = model.pixel_is_point ? 0 : model.step / 2;
  const std::array<double, 6> tie{0, 0, 0, model.west - edge, model.north + edge, 0};
  const std::array<double, 3> scale{model.step, model.step, 0};
  TIFFSetField(file, TIFFTAG_GEOTIEPOINTS, 6, tie.data());
  TIFFSetField(file, TIFFTAG_GEOPIXELSCALE, 3, scale.data());
  GTIF* keys = GTIFNew(file);
  const bool geographic = model.epsg == 4326;
  GTIFKeySet(keys, GTModelTypeGeoKey, TYPE_SHORT, 1, geographic ? ModelTypeGeographic : ModelTypeProjected);
  GTIFKeySet(keys, GTRasterTypeGeoKey, TYPE_SHORT, 1,
             model.pixel_is_point ? RasterPixelIsPoint : RasterPixelIsArea);
  GTIFKeySet(keys, geographic ? GeographicTypeGeoKey : ProjectedCSTypeGeoKey, TYPE_SHORT, 1, model.epsg);
  if (model.feet) GTIFKeySet(keys, VerticalUnitsGeoKey, TYPE_SHORT, 1, Linear_Foot);
  GTIFWriteKeys(keys);
  GTIFFree(keys);
}

template <typename T>
void write_cells(TIFF* file, const Model& model) {
  TIFFSetField(file, TIFFTAG_BITSPERSAMPLE, 8 * sizeof(T));
  const int width = model.tiled ? kTile : model.cells;
  const int height = model.tiled ? kTile : 1;
  std::vector<T> block(width * height);
  for (int top = 0; top < model.cells; top += height) {
    for (int left = 0; left < model.cells; left += width) {
      for (int i = 0; i < width * height; ++i) {
        const int column = left + i % width;
        const int row = top + i / width;
        const double value = model.height(model.west + column * model.step, model.north - row * model.step);
        block[i] = static_cast<T>(model.whole_numbers ? std::round(value) : value);
      }
      if (model.tiled) {
        TIFFWriteTile(file, block.data(), left, top, 0, 0);
      } else {
        TIFFWriteScanline(file, block.data(), top);
      }
    }
  }
}

}  // namespace

std::filesystem::path write_model(const std::filesystem::path& path, const Model& model) {
  TIFF* file = XTIFFOpen(path.c_str(), model.whole_numbers ? "wb" : "wl");
  TIFFSetField(file, TIFFTAG_IMAGEWIDTH, model.cells);
  TIFFSetField(file, TIFFTAG_IMAGELENGTH, model.cells);
  TIFFSetField(file, TIFFTAG_PHOTOMETRIC, PHOTOMETRIC_MINISBLACK);
  TIFFSetField(file, TIFFTAG_PLANARCONFIG, PLANARCONFIG_CONTIG);
  TIFFSetField(file, TIFFTAG_COMPRESSION, COMPRESSION_ADOBE_DEFLATE);
  TIFFSetField(file, TIFFTAG_SAMPLEFORMAT, model.whole_numbers ? SAMPLEFORMAT_INT : SAMPLEFORMAT_IEEEFP);
  if (model.tiled) {
    TIFFSetField(file, TIFFTAG_TILEWIDTH, kTile);
    TIFFSetField(file, TIFFTAG_TILELENGTH, kTile);
  } else {
    TIFFSetField(file, TIFFTAG_ROWSPERSTRIP, 7);
  }
  if (!model.no_data.empty()) {
    static std::string name = "GDALNoDataValue";
    const TIFFFieldInfo field{TIFFTAG_GDAL_NODATA, -1, -1, TIFF_ASCII, FIELD_CUSTOM, 1, 0, name.data()};
    TIFFMergeFieldInfo(file, &field, 1);
    TIFFSetField(file, TIFFTAG_GDAL_NODATA, model.no_data.c_str());
  }
  if (model.epsg != 0) write_georeferencing(file, model);
  (model.whole_numbers ? write_cells<std::int16_t> : write_cells<float>)(file, model);
  XTIFFClose(file);
  return path;
}

}  // namespace sarflow::test
