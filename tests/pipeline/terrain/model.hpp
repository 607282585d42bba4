#pragma once

#include <filesystem>
#include <functional>
#include <string>

namespace sarflow::test {

/// A north-up GeoTIFF to write.
struct Model {
  int epsg = 4326;  ///< 4326 is geographic, and any other projected.
  double west = 0;  ///< Of the first cell's centre, in the map's units.
  double north = 0;
  double step = 0;
  int cells = 100;  ///< Each way.
  bool tiled = false;
  bool whole_numbers = false;
  bool pixel_is_point = false;
  bool feet = false;
  std::string no_data;
  std::function<double(double x, double y)> height;
};

/// Returns `path`.
std::filesystem::path write_model(const std::filesystem::path& path, const Model& model);

}  // namespace sarflow::test
