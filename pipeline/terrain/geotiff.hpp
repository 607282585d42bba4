#pragma once

#include <cstddef>
#include <filesystem>
#include <memory>
#include <string>
#include <vector>

struct tiff;

namespace sarflow {

/// A place on a map, or on a raster, where (0, 0) is the centre of the first cell.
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

/// A one-band GeoTIFF of heights. Every method throws Error for a file that is damaged or unsupported.
class GeoTiff {
 public:
  explicit GeoTiff(const std::filesystem::path& path);

  [[nodiscard]] std::size_t columns() const { return columns_; }
  [[nodiscard]] std::size_t rows() const { return rows_; }
  /// The map's coordinate system, as PROJ takes it.
  [[nodiscard]] const std::string& crs() const { return crs_; }
  /// East or longitude is x.
  [[nodiscard]] MapPoint map_of(MapPoint cell) const;
  [[nodiscard]] MapPoint cell_of(MapPoint map) const;

  /// Heights in metres, row by row, with NaN where the file has no data.
  [[nodiscard]] std::vector<float> read(const RasterWindow& window);

 private:
  void read_georeferencing();
  void read_sample_type();
  [[noreturn]] void refuse(const std::string& problem) const;

  std::filesystem::path path_;
  std::unique_ptr<std::string> last_error_;  ///< libtiff keeps its address.
  std::unique_ptr<tiff, void (*)(tiff*)> file_;
  std::size_t columns_ = 0;
  std::size_t rows_ = 0;
  std::string crs_;
  bool geographic_ = false;
  MapPoint first_, along_row_, along_column_;
  std::size_t sample_bytes_ = 0;
  double (*sample_at_)(const std::byte*) = nullptr;
  double no_data_ = 0;
  double scale_m_ = 1;
  double offset_m_ = 0;
};

}  // namespace sarflow
