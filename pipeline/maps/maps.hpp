#pragma once

// Map files, through GDAL. It brings a hundred libraries with it, so it stands in a module of its own that
// is loaded when a map is first needed. This header is all that the two sides share.

#include <cstddef>
#include <filesystem>
#include <functional>
#include <map>
#include <memory>
#include <string>
#include <vector>

namespace sarflow {

/// A longitude and latitude in WGS 84 degrees, or a place on a raster, where (0, 0) is the centre of the
/// first cell.
struct MapPoint {
  double x = 0;
  double y = 0;
};

/// A rectangle of cells.
struct RasterWindow {
  std::size_t first_column = 0;
  std::size_t first_row = 0;
  std::size_t columns = 0;
  std::size_t rows = 0;
};

/// What a height model says of itself.
struct RasterFacts {
  enum class Base { kUnstated, kEllipsoid, kSeaLevel };

  std::size_t columns = 0;
  std::size_t rows = 0;
  std::size_t block_columns = 0;  ///< It is unpacked in blocks of this size.
  std::size_t block_rows = 0;
  Base base = Base::kUnstated;
  std::vector<std::string> files;   ///< With its sidecars and tiles.
  std::vector<std::string> doubts;  ///< Sentences about what had to be assumed.
};

/// The unpacked blocks that are kept between reads. GDAL's own limit is a twentieth of the machine's memory.
inline constexpr std::size_t kKeptBlockBytes = 32'000'000;

/// Every method throws Error for a file that is damaged or unsupported.
class HeightRaster {
 public:
  virtual ~HeightRaster() = default;

  [[nodiscard]] virtual const RasterFacts& facts() const = 0;
  /// These two give what is not finite where the projection ends.
  [[nodiscard]] virtual MapPoint cell_of(MapPoint place) const = 0;
  [[nodiscard]] virtual MapPoint place_of(MapPoint cell) const = 0;
  /// Heights in metres, row by row, with NaN where the file has no data.
  [[nodiscard]] virtual std::vector<float> read(const RasterWindow& window) = 0;
};

/// One feature of a vector map. Points and areas have no lines.
struct MapFeature {
  std::size_t number = 0;                                ///< Its place in the file, from 1.
  std::map<std::string, std::string, std::less<>> tags;  ///< Its fields that have a value.
  std::vector<std::vector<MapPoint>> lines;              ///< By longitude and latitude.
  bool readable = true;                                  ///< False if its shape is missing or broken.
};

using FeatureHandler = std::function<void(const MapFeature&)>;

/// The module's entry points: a method for each kind of map.
class Maps {
 public:
  virtual ~Maps() = default;

  [[nodiscard]] virtual std::unique_ptr<HeightRaster> open_heights(
      const std::filesystem::path& path) const = 0;
  /// Of every layer, one at a time.
  virtual void read_features(const std::filesystem::path& path, const FeatureHandler& each) const = 0;
};

}  // namespace sarflow

/// The module's one symbol. The caller owns the result. Unless it is `offline`, the module opens only the
/// formats that cannot name other sources. The number changes with the classes above.
extern "C" [[gnu::visibility("default")]] sarflow::Maps* sarflow_maps_2(bool offline);
